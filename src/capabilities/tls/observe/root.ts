import type { Observation } from '../../../core/observe/state.js';

/** The roots that a client needs in order to verify the servers as they are, in PEM. */
export function rootsInForce({ servers }: Observation): string | undefined {
  const roots = servers.flatMap((observed) => {
    const { tls, written } = observed.seen ? observed : {};
    return (tls && written?.settings.ssl_cert_file === `${tls.directory}/server.pem` && tls.certificate?.root) || [];
  });
  return [...new Set(roots)].join('') || undefined;
}
