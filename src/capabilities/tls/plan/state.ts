// Certificates as the steps planned so far will leave them.
import { type Draft, planningState } from '../../../core/plan/draft.js';
import type { Part } from '../../../core/plan/parts.js';
import type { Files } from '../../../host/files.js';
import type { Machine } from '../../../host/machine.js';
import type { TlsFacts } from '../observe/state.js';
import { type CertificateNeed, type Holder, holderId } from '../spec/holders.js';
import type { KeyPair } from '../spec/spec.js';

declare module '../../../core/plan/questions.js' {
  interface Questions<Draft> {
    /** Those that it needs `certificates` for, as the draft stands. */
    certificateHolders?(draft: Draft): HolderState[];
    /** Whether anything of its own logs in to the servers only over verified TLS, or may. */
    verifiesServers?(draft: Draft): boolean;
  }
}

declare module '../../../core/plan/plan.js' {
  interface Operations {
    tls: TlsOperation;
  }
}

/** Stands for the cluster's CA in a plan that makes it. */
export const NEW_AUTHORITY = 'the new CA';

/** A server's folder of certificates, or with `machine` another holder's. */
export interface Place {
  name: string;
  directory: string;
  machine?: Machine;
  reloadUnit?: string;
}

export type TlsOperation =
  | {
      action: 'trust';
      /** The server that has the cluster's CA, and what it does to that first. */
      authority?: { keptBy: Place; change?: 'make' | 'extend' };
      places: (Place & { roots: string[]; keepsAuthority: boolean; clientCa?: string })[];
    }
  | { action: 'certificate'; place: Place; source: { signer: Place; names: string[]; days: number } | KeyPair }
  /** With no files, the timer is removed. */
  | { action: 'renewal'; directory: string; files: Files };

export interface HolderState extends CertificateNeed {
  /** Absent if it cannot be seen. */
  facts?: TlsFacts;
  /** This plan can write its files now. */
  ready: boolean;
  /** It is in use, and so would suffer from a certificate that it cannot verify. */
  active: boolean;
  /** The part of the work that its certificate belongs to. */
  part: Part;
}

export function otherHolders(draft: Draft): HolderState[] {
  return draft.answers.flatMap((answers) => answers.certificateHolders?.(draft) ?? []);
}

/** By `holderId`, for those that can be seen. */
const heldIn = planningState((draft) => {
  const all = [
    ...draft.nodes.map(({ server, seen }) => ({ holder: server, facts: seen?.tls })),
    ...otherHolders(draft),
  ];
  return new Map(all.flatMap(({ holder, facts }) => (facts ? [[holderId(holder), { ...facts }] as const] : [])));
});

export function heldBy(draft: Draft, holder: Holder): TlsFacts | undefined {
  return heldIn(draft).get(holderId(holder));
}
