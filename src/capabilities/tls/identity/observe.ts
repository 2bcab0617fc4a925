// The certificates by which programs beside PostgreSQL know each other, such as the members of etcd. Each group has a
// root of its own, so that no change of `tls` can cut its members off.
import type { Probe } from '../../../core/observe/sections.js';
import { fields, flag, maybe, text } from '../../../core/snapshot/fields.js';
import type { Machine } from '../../../host/machine.js';
import { shortHash } from '../../../text.js';
import { factsOf, readableCertificates } from '../observe/certificates.js';

export interface Identity {
  /** Stands for the root that it trusts. */
  root?: string;
  /** It has the root's key. */
  canSign: boolean;
  /** Its certificate comes from that root, and has its names. */
  fits: boolean;
}

export const identityInSnapshot = fields<Identity>({ root: maybe(text), canSign: flag, fits: flag });

export const NO_IDENTITY: Identity = { canSign: false, fits: false };

export function namesOfMember({ address }: Machine): string[] {
  return [...new Set([address.toLowerCase(), 'localhost', '127.0.0.1'])];
}

export function identityOf(probe: Probe, member: Machine): Identity {
  const [roots, names] = [readableCertificates(probe.get('identity-root')), namesOfMember(member)];
  const facts = factsOf(readableCertificates(probe.get('identity-certificate')), roots, names);
  return {
    root: roots[0] && shortHash(roots[0].fingerprint256),
    canSign: probe.has('identity-authority') && roots.length > 0,
    fits: facts?.root !== undefined && facts.names.length === names.length,
  };
}
