// Decides what a standby's data needs before it can follow the primary: nothing, a clone, a rewind or a rebuild.
import { slotOf } from '../../../postgres/names.js';
import { formatLsn, hasDiverged } from '../../../postgres/wal.js';
import { listOf } from '../../../text.js';
import type { ClusterData } from '../../observe/state.js';
import type { Draft } from '../draft.js';
import { timelineOf, whyLeftAlone } from '../node-facts.js';
import type { Node } from '../node.js';
import { disproofBy, lossOfConfirmedWal } from '../primary/disproof.js';
import { isAstray } from '../primary/unfit-primary.js';
import { quorumWithout } from '../quorum.js';
import { foreignSlotsInUse } from './foreign-slots.js';
import { canRewind, walIsGone } from './kept-wal.js';

export interface Copy {
  node: Node;
  upstream: Node;
  kind: 'clone' | 'rewind';
  /** Why the data that is there has to make way. */
  because?: string;
}

export function placeFor(node: Node, kind: 'aside' | 'diverged-wal'): string {
  const data = node.foundData;
  return `${node.server.dataDir}.${kind}${data ? `-${data.timeline}-${formatLsn(data.position).replace('/', '-')}` : ''}`;
}

/** Other people's slots that go with its data, and that the primary does not have too. */
function slotsLostWith({ primary }: Draft, node: Node): string[] {
  const isOnPrimary = (name: string): boolean => {
    const slot = primary.slots.get(name);
    return slot?.failover === true && !slot.lost;
  };
  return foreignSlotsInUse(node).filter((name) => !isOnPrimary(name));
}

/** Asks for consent, and leaves the node out of the rest of the plan if there is none. */
function consented(draft: Draft, node: Node, act: string, state: unknown, message: string): boolean {
  const stranded = slotsLostWith(draft, node);
  const { token, granted } = draft.consent(act, [node], [state, stranded]);
  const slots = stranded.length > 0 ? ` Whatever reads the slot ${listOf(stranded)} there is stranded.` : '';
  if (!granted) draft.refusePart(node, message + slots, token);
  return granted;
}

function asideNote(node: Node): string {
  return `Its data moves to ${placeFor(node, 'aside')}, and it is cloned again.`;
}

/** `state` is that of the data which makes way. */
function rebuild(draft: Draft, copy: Copy, state: unknown, fact: string): Copy | 'refused' {
  return consented(draft, copy.node, 'rebuild', state, `${fact} ${asideNote(copy.node)}`) ? copy : 'refused';
}

/** Why the WAL that a rewind discards is not proven to be unacknowledged. */
function doubtOfRewind(draft: Draft, node: Node, data: ClusterData, line: ClusterData): string | undefined {
  const promotion = draft.record?.promotion;
  const forkedThere = promotion?.from?.timeline === data.timeline && !hasDiverged({ ...data, position: 0 }, line);
  if (!promotion?.lossless || !forkedThere) return '';
  if (slotsLostWith(draft, node).length > 0) return '';
  // The failover may have been made while the old primary's files could not be read.
  const old = draft.find(promotion.from?.server);
  if (!old || timelineOf(old) !== data.timeline) return undefined;
  const fork = line.history.find(({ timeline }) => timeline === data.timeline)?.lsn;
  const disproof = disproofBy(draft, old) ?? lossOfConfirmedWal(old, draft.nodes, fork);
  return disproof && ` The failover was taken for lossless, but ${disproof}.`;
}

function repairOfDiverged(
  draft: Draft,
  node: Node,
  upstream: Node,
  data: ClusterData,
  line: ClusterData,
): Copy | 'refused' {
  const state = [data.timeline, data.position];
  const because = `it has WAL that ${draft.primary.name} never received`;
  const risk = `${node.name} cannot follow: ${because}, which may hold acknowledged commits.`;
  if (draft.options.rebuild === node.name || !canRewind(draft, node, data, line))
    return rebuild(draft, { node, upstream, kind: 'clone', because }, state, risk);
  const doubt = doubtOfRewind(draft, node, data, line);
  if (doubt === undefined)
    return {
      node,
      upstream,
      kind: 'rewind',
      because: `${because}, and the quorum proves that none of it was acknowledged`,
    };
  const message = `${risk}${doubt} A rewind discards them from the server, and keeps its WAL in ${placeFor(node, 'diverged-wal')}.`;
  return consented(draft, node, 'rewind', state, message) ? { node, upstream, kind: 'rewind', because } : 'refused';
}

/** Asking by name is consent enough, unless someone else's slot goes with the data. */
function requestedRebuild(draft: Draft, node: Node, upstream: Node): Copy | 'refused' {
  const quorum = quorumWithout(draft, node);
  if (quorum && !quorum.gate)
    draft.refusePlan(
      node,
      `${node.name} is not rebuilt: every write would stall until it is done. Add a standby, or change replication.synchronous first.`,
    );
  if (node.running && !draft.manager.mayStopStandby(draft, node, 'rebuilt')) return 'refused';
  const copy: Copy = { node, upstream, kind: 'clone', because: 'it was asked for' };
  if (slotsLostWith(draft, node).length === 0) return copy;
  return rebuild(draft, copy, timelineOf(node), `${node.name} is to be rebuilt.`);
}

/** Says whether there is consent. Without it the start is tried again, since its cause may have been put right. */
export function offerRebuildAfterFailedStart(draft: Draft, node: Node): boolean {
  const { unchecked: data, seen } = node;
  if (!data || seen?.startFailure === undefined || seen.running) return false;
  const { token, granted } = draft.consent('rebuild', [node], [data.timeline, data.position]);
  if (!granted)
    draft.warn(
      node,
      `${node.name} did not start when that was last tried. If its data is at fault, rebuild it, by this consent or by \`pgsteady rebuild\`. ${asideNote(node)}`,
      token,
    );
  return granted;
}

function repairOf(draft: Draft, node: Node, upstream: Node): Copy | 'none' | 'refused' {
  const [data, line] = [node.unchecked, draft.primary.unchecked];
  if (!data || !line) return 'none';
  const state = [data.timeline, data.position];
  if (isAstray(draft, node) || node.seen?.aheadOf === draft.primary.name) {
    const because = `its WAL is not that of ${draft.primary.name}, though both are on one timeline`;
    const fact = `${node.name} cannot follow: ${because}, and it may hold acknowledged commits.`;
    // What it has received goes on growing.
    return rebuild(
      draft,
      { node, upstream, kind: 'clone', because },
      [data.timeline, node.seen?.live?.replay ?? data.position],
      fact,
    );
  }
  if (hasDiverged(data, line)) return repairOfDiverged(draft, node, upstream, data, line);
  if (draft.options.rebuild === node.name) return requestedRebuild(draft, node, upstream);
  if (walIsGone(draft, node, upstream)) {
    const because = `${upstream.name} no longer has the WAL that it needs`;
    return rebuild(
      draft,
      { node, upstream, kind: 'clone', because },
      state,
      `${node.name} cannot catch up: ${because}.`,
    );
  }
  return offerRebuildAfterFailedStart(draft, node)
    ? { node, upstream, kind: 'clone', because: 'it does not start' }
    : 'none';
}

function checkCompatible(draft: Draft, node: Node): boolean {
  const [ours, theirs] = [draft.primary.seen?.host, node.seen?.host];
  if (!ours || !theirs) return true;
  const { primary } = draft;
  if (ours.machine !== theirs.machine) {
    draft.refusePlan(
      node,
      `${node.name} is ${theirs.machine} and ${primary.name} is ${ours.machine}. A standby must have the primary's architecture.`,
    );
  }
  if (ours.libc === theirs.libc) return true;
  const fact = `${node.name} has ${theirs.libc} and ${primary.name} has ${ours.libc}`;
  const built = draft.record?.initdb.locale ?? 'C';
  const locales = primary.seen?.live?.versionedLocales ?? (/^(?:C|POSIX)(?:\.|$)/.test(built) ? [] : [built]);
  if (locales.length === 0 && !primary.foundData) {
    draft.warn(node, `${fact}. The cluster's locale does not depend on that, but a collation that you choose may.`);
    return true;
  }
  // Only a session in each database could tell whether a column or an index has a collation of its own.
  const text = locales.length > 0 ? listOf(locales) : 'any collation that a column or an index names';
  const message = `${fact}, so text in ${text} may sort differently there, and its indexes give wrong answers. Use the same system release.`;
  return consented(draft, node, 'collation', [ours.libc, theirs.libc], message);
}

/** What has to be done to the node's data before it can stream from `upstream`. */
export function copyNeededBy(draft: Draft, node: Node, upstream: Node): Copy | 'none' | 'refused' {
  if (node.hasData) return repairOf(draft, node, upstream);
  if (
    upstream.slots.get(slotOf(node.server))?.active &&
    node.seen?.data.kind === 'empty' &&
    draft.member(node)?.built
  ) {
    draft.refusePart(
      node,
      `${node.name} has no data, yet another server streams under its name. Stop that one, or give the new one another name.`,
    );
    return 'refused';
  }
  if (!checkCompatible(draft, node)) return 'refused';
  if (node.seen?.data.kind === 'damaged') {
    const { cause } = node.seen.data;
    const copy: Copy = { node, upstream, kind: 'clone', because: 'its data is damaged' };
    const fact = `The data of ${node.name} is damaged (${cause}), so it cannot start.`;
    return draft.options.rebuild === node.name
      ? copy
      : rebuild(draft, copy, [cause, draft.found?.promotion.epoch], fact);
  }
  return {
    node,
    upstream,
    kind: 'clone',
    because: node.seen?.data.kind === 'unfinished' ? 'an interrupted step left its data half made' : undefined,
  };
}

/** For `pgsteady rebuild`, where the server that it names is not one that a plan can copy to. */
export function refuseImpossibleRebuild(draft: Draft): void {
  const node = draft.find(draft.options.rebuild);
  if (node === draft.primary)
    draft.refusePlan(node, `${node.name} is the primary, and only a standby can be rebuilt. Switch over first.`);
  if (node && !node.managed) draft.refusePlan(node, `${node.name} cannot be rebuilt: it ${whyLeftAlone(node)}.`);
}
