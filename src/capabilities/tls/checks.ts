// What `check` says of certificates.
import type { Result, Subject } from '../../core/report/check/result.js';
import type { Measure } from '../../core/report/check/thresholds.js';
import type { TlsFacts } from './observe/state.js';

export const TLS_MEASURES: Record<string, Measure> = {
  'certificate-expiry': { unit: 'time', usual: '30d,7d', about: 'until a certificate expires, at or below', low: true },
};

export function expiryCheck(subject: Subject, name: string, tls: TlsFacts | undefined): Result {
  const left = Math.max(0, Math.round(((tls?.certificate?.expires ?? 0) - (subject.observation.tls?.now ?? 0)) / 1000));
  const words = (time: string): string =>
    `the certificate of ${name} ${left > 0 ? `expires in ${time}` : 'has expired, or is gone'}`;
  return subject.measure('certificate-expiry', name, left, words);
}

export function certificateChecks(subject: Subject): Result[] {
  return subject.watched
    .filter(({ tls, written }) => written?.settings.ssl_cert_file === `${tls?.directory ?? ''}/server.pem`)
    .map(({ server, tls }) => expiryCheck(subject, server.name, tls));
}
