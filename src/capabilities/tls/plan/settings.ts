// What a server's configuration says about TLS. Each answer follows from what the others have by then, so the order of
// the ordinary steps is enough: a server offers a certificate before anyone demands it, and until no one does.
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import type { Settings } from '../../../postgres/catalogue.js';
import { parseBoolean } from '../../../postgres/values.js';
import type { Holder } from '../spec/holders.js';
import { TLS_SETTINGS, type TlsMode } from '../spec/spec.js';
import { heldBy } from './state.js';

export function tlsMode({ spec, wasForeign, found, observation }: Draft): TlsMode {
  if (!observation.tls) return 'off';
  return spec.tls.mode ?? (wasForeign || found?.adoption ? 'unmanaged' : 'managed');
}

export function hasOwnTls(draft: Draft): boolean {
  return ['managed', 'provided'].includes(tlsMode(draft));
}

export function offersOurs(draft: Draft, { server, inForce }: Node): boolean {
  const held = heldBy(draft, server);
  return (
    held?.certificate !== undefined &&
    parseBoolean(inForce.ssl ?? '') === true &&
    inForce.ssl_cert_file === `${held.directory}/server.pem`
  );
}

function verifies({ inForce }: Node): boolean {
  return inForce.primary_conninfo?.includes('sslmode=verify-full') ?? false;
}

/** A member that cannot be seen may. */
function isDemanded(draft: Draft): boolean {
  return (
    draft.answers.some((answers) => answers.verifiesServers?.(draft)) ||
    draft.nodes.some((node) => !node.retired && (node.seen ? !node.writable && verifies(node) : node.built))
  );
}

export function tlsSettings(draft: Draft, node: Node): Settings {
  const held = heldBy(draft, node.server);
  const own = hasOwnTls(draft);
  if (held?.certificate && (own || (offersOurs(draft, node) && isDemanded(draft)))) {
    const [file, clients] = [
      `${held.directory}/server.pem`,
      own && draft.spec.tls.clientCa !== undefined && held.clientCa !== undefined,
    ];
    return {
      ssl: 'on',
      ssl_cert_file: file,
      ssl_key_file: file,
      ...(clients && { ssl_ca_file: `${held.directory}/clients.crt` }),
    };
  }
  // A certificate of the user's own stays until there is another, and on an adopted cluster until the spec has a word on it.
  const keeps = own || (draft.spec.tls.mode === undefined && tlsMode(draft) === 'unmanaged');
  if (!keeps || node.inForce.ssl_cert_file?.startsWith(`${held?.directory ?? ''}/`)) return {};
  return Object.fromEntries(Object.entries(node.inForce).filter(([name]) => TLS_SETTINGS.includes(name)));
}

/** The file of roots with which `client` can verify all of these servers, if it can. `already` decides for one that is unseen. */
export function rootsToVerify(
  draft: Draft,
  client: Holder,
  servers: readonly Node[],
  already: boolean,
): string | undefined {
  const held = heldBy(draft, client);
  if (!held || !hasOwnTls(draft)) return undefined;
  const isVerifiable = (node: Node): boolean => {
    const { root = '', names = [] } = heldBy(draft, node.server)?.certificate ?? {};
    return node.seen
      ? offersOurs(draft, node) && held.trust.includes(root) && names.includes(node.server.address.toLowerCase())
      : already;
  };
  return servers.every(isVerifiable) ? `${held.directory}/trust.crt` : undefined;
}

/** It has the key too. */
export function certificateFileOf(draft: Draft, holder: Holder): string | undefined {
  const held = heldBy(draft, holder);
  return held?.certificate && `${held.directory}/server.pem`;
}

export function canVerifyMember(draft: Draft, client: Holder, member: Holder, already: boolean): boolean {
  const held = heldBy(draft, member);
  if (tlsMode(draft) !== 'managed') return false;
  if (!held) return already;
  const { root = '', names = [] } = held.certificate ?? {};
  return names.includes(member.address.toLowerCase()) && heldBy(draft, client)?.trust.includes(root) === true;
}

/** What libpq needs in order to verify these servers from `node`. */
export function linkSecurity(draft: Draft, node: Node, upstreams: readonly Node[]): Record<string, string> {
  const sslrootcert = rootsToVerify(draft, node.server, upstreams, verifies(node));
  return sslrootcert === undefined ? {} : { sslmode: 'verify-full', sslrootcert };
}
