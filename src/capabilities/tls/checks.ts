// What `check` says of certificates.
import type { Results, Subject } from '../../core/report/check/result.js';

export function* certificateChecks(subject: Subject): Results {
  const { watched, observation } = subject;
  const inUse = [
    ...watched
      .filter(({ tls, written }) => written?.settings.ssl_cert_file === `${tls?.directory ?? ''}/server.pem`)
      .map(({ server, tls }) => [server.name, tls] as const),
    ...(observation.proxies ?? [])
      .filter(({ facts }) => facts?.files['pgbouncer.ini']?.includes('/tls/server.pem'))
      .map(({ proxy, facts }) => [proxy.name, facts?.tls] as const),
    ...(observation.witnesses ?? [])
      .filter(({ facts }) => facts?.tls.certificate && facts.tls.trust.includes(facts.tls.certificate.root ?? ''))
      .map(({ witness, facts }) => [witness.name, facts?.tls] as const),
  ];
  for (const [name, tls] of inUse) {
    const left = Math.max(0, Math.round(((tls?.certificate?.expires ?? 0) - (observation.tls?.now ?? 0)) / 1000));
    yield subject.measure(
      'certificate-expiry',
      name,
      left,
      (time) => `the certificate of ${name} ${left > 0 ? `expires in ${time}` : 'has expired, or is gone'}`,
    );
  }
}
