// What planning often asks about one server.
import { type WalLine, holdsAllOf } from '../../postgres/wal.js';
import { isSilent } from '../observe/in-force.js';
import { lagsByDesign } from '../spec/spec.js';
import type { Node } from './node.js';

/** A standby that is replaying WAL, and takes no sessions until it has got far enough. */
export function isRecovering({ seen }: Node): boolean {
  return seen !== undefined && !seen.live && /database system is (?:starting up|not yet)/.test(seen.sqlError ?? '');
}

/** What keeps the plan from changing a server, to follow its name in a sentence. */
export function whyLeftAlone({ server, seen, leftAloneBecause }: Node): string {
  if (server.maintenance) return 'is in maintenance';
  if (!seen) return 'cannot be reached';
  return leftAloneBecause ?? (isSilent(seen) ? `does not answer (${seen.sqlError ?? ''})` : 'is left as it is');
}

/** Such a standby may not stream for a long time, or at all, so nothing ever waits for it. */
export function isSlow(node: Node): boolean {
  return lagsByDesign(node.server) || node.paused || node.mayLackWal;
}

/** The WAL that it was seen to hold. */
export function lineOf(node: Node): WalLine {
  return node.foundData ?? { timeline: 0, history: [], position: 0 };
}

/** Whether `holder` is known to have all of the WAL that this server has. */
export function isCoveredBy(node: Node, holder: WalLine): boolean {
  return !node.foundData?.endUnknown && holdsAllOf(holder, lineOf(node));
}

export function timelineOf(node: Node | undefined): number {
  return node?.foundData?.timeline ?? 0;
}

export function namesOf(nodes: readonly Node[]): string[] {
  return nodes.map(({ name }) => name);
}
