// The certificates by which the members of Patroni and of etcd know each other. They have a root of their own, so that
// no change of `tls` can cut the members off.
import type { Probe } from '../../../core/observe/sections.js';
import type { Machine } from '../../../host/machine.js';
import { shortHash } from '../../../text.js';
import { certificateFacts, readableCertificates } from '../../tls/index.js';

export interface Identity {
  /** Stands for the root that it trusts. */
  root?: string;
  /** It has the root's key. */
  canSign: boolean;
  /** Its certificate comes from that root, and has its names. */
  fits: boolean;
}

export const NO_IDENTITY: Identity = { canSign: false, fits: false };

export function namesOfMember({ address }: Machine): string[] {
  return [...new Set([address.toLowerCase(), 'localhost', '127.0.0.1'])];
}

export function identityOf(probe: Probe, member: Machine): Identity {
  const [roots, names] = [readableCertificates(probe.get('identity-root')), namesOfMember(member)];
  const facts = certificateFacts(readableCertificates(probe.get('identity-certificate')), roots, names);
  return {
    root: roots[0] && shortHash(roots[0].fingerprint256),
    canSign: probe.has('identity-authority') && roots.length > 0,
    fits: facts?.root !== undefined && facts.names.length === names.length,
  };
}

/** Text from a host, which may be cut short or damaged. */
export function jsonIn(text: string | undefined): unknown {
  try {
    return JSON.parse(text ?? '');
  } catch {
    return undefined;
  }
}
