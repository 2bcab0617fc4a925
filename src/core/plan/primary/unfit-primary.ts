// A primary that is there, and may even answer, but must not go on: its disk is full, or was put back to a snapshot.
import { formatBytes } from '../../../postgres/units.js';
import { listOf } from '../../../text.js';
import { fullDiskOf } from '../../observe/disks.js';
import type { Draft } from '../draft.js';
import { lineOf, namesOf, timelineOf } from '../node-facts.js';
import type { Node } from '../node.js';

export interface Unfitness {
  /** A sentence. */
  fact: string;
  /** If it has lost WAL: the standbys that still hold that. */
  ahead?: Node[];
}

export function isAstray({ found }: Draft, { name }: Node): boolean {
  return found?.astray?.includes(name) ?? false;
}

function fullDiskFact({ name, seen, server }: Node): string | undefined {
  const full = seen && fullDiskOf(seen);
  return (
    full && `The disk of ${name} is full: ${full.place} on ${server.host} has ${formatBytes(full.freeBytes)} free.`
  );
}

/** Any step there would fail half-way, and a checkpoint would crash the server. */
export function leaveFullDisksAlone(draft: Draft): void {
  for (const node of draft.nodes) {
    const fact = fullDiskFact(node);
    if (fact === undefined) continue;
    draft.warn(node, `${fact} It is left as it is until it has room.`);
    node.leaveAlone('has a full disk');
  }
}

function standbysAheadOf(draft: Draft, primary: Node): Node[] {
  const { server, from } = draft.found?.promotion ?? {};
  // A promotion gave it a later timeline than the one that it is on.
  const lostTimeline = server === primary.name && from !== undefined && timelineOf(primary) <= from.timeline;
  return draft.nodes
    .filter((node) => node.fenced && !primary.fenced && !node.leaving && !isAstray(draft, node))
    .filter((node) => node.seen?.aheadOf === primary.name || (lostTimeline && timelineOf(node) > from.timeline));
}

export function unfitnessOf(draft: Draft, primary: Node): Unfitness | undefined {
  const ahead = primary.hasData ? standbysAheadOf(draft, primary) : [];
  if (ahead.length > 0) {
    const holders = `${listOf(namesOf(ahead))} ${ahead.length > 1 ? 'hold' : 'holds'}`;
    const fact = `The primary, ${primary.name}, has lost WAL that ${holders}, and that may have acknowledged commits. Was its disk put back to a snapshot?`;
    return { fact, ahead };
  }
  const fact = fullDiskFact(primary);
  return fact === undefined ? undefined : { fact };
}

/** What a standby has received from a primary that was put back does not count. */
function furthest(standbys: Node[]): Node | undefined {
  const reached = (node: Node): number => node.seen?.live?.replay ?? lineOf(node).position;
  return standbys
    .filter(({ server, fenced, leaving, managed }) => fenced && managed && !leaving && server.promotable)
    .sort(
      (a, b) => timelineOf(b) - timelineOf(a) || reached(b) - reached(a) || b.server.priority - a.server.priority,
    )[0];
}

/** For a spec that goes on naming such a primary. Whatever is safe without it goes on. */
export function leadToFailover(draft: Draft, primary: Node, { fact, ahead }: Unfitness): void {
  const best = furthest(ahead ?? draft.nodes);
  const offer = best ? `To fence it and fail over, set \`primary: ${best.name}\`.` : 'No standby can take over.';
  if (!ahead)
    return draft[primary.writable ? 'refusePart' : 'refusePlan'](primary, `${fact} Make room there. ${offer}`);

  const rebuilt = ahead.find(({ name }) => name === draft.options.rebuild);
  const keep = `To keep ${primary.name} as it is, and give those commits up, run \`pgsteady rebuild\` for ${listOf(namesOf(ahead))}.`;
  if (!rebuilt) draft.refusePlan(primary, [fact, offer, keep].join('\n'));
  for (const node of ahead.filter((other) => other !== rebuilt)) {
    draft.warn(node, `${node.name} is ahead of ${primary.name} too, and needs a rebuild of its own.`);
    node.leaveAlone('is ahead of the primary');
  }
}
