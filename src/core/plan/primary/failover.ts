// Promotes a standby when the primary is gone, and says what that may cost.
import { holdsEveryCommit } from '../../../postgres/quorum.js';
import { holdsAllOf } from '../../../postgres/wal.js';
import { listOf } from '../../../text.js';
import { isSilent } from '../../observe/in-force.js';
import type { ServerConfig } from '../../server/files.js';
import { externalsOf } from '../../spec/spec.js';
import { missingData } from '../ask.js';
import { configOf, configure } from '../config/configure.js';
import { commitRuleOf, desiredCommitRule, linkSettings } from '../config/desired.js';
import { promotionLimits } from '../config/limits.js';
import type { Draft } from '../draft.js';
import { warnIfWeaker } from '../durability.js';
import { upstreamOf } from '../links.js';
import { isCoveredBy, lineOf, namesOf, timelineOf, whyLeftAlone } from '../node-facts.js';
import type { Node } from '../node.js';
import { PRIMARY, ROLLOUT } from '../parts.js';
import type { OperationOf } from '../plan.js';
import { promotionPatch, recordWrite } from '../record.js';
import { ensureExternalSlots } from '../standbys/external.js';
import { slotsOfLostPrimary, strandedBy } from '../standbys/foreign-slots.js';
import { ensureSlot } from '../standbys/slots.js';
import { disproofBy, finalPositionOf, lossOfConfirmedWal } from './disproof.js';
import {
  aheadNote,
  fenceNote,
  lossNote,
  stallNote,
  strandedNote,
  twinTimelineNote,
  unseenNote,
} from './failover-notes.js';
import { canFence, fence, isUnheld } from './fencing.js';
import { readyForPromotion } from './promotion-limits.js';
import { hasBeenPrimary } from './reinstate.js';
import { type Unfitness, isAstray } from './unfit-primary.js';

/** The old primary writes no more, and the target has replayed its last record. */
function holdsEverything(old: Node, target: Node): boolean {
  const stopped = old.seen !== undefined && !isSilent(old.seen) && old.hasData && !old.writable;
  const replayed = { ...lineOf(target), position: target.seen?.live?.replay ?? lineOf(target).position };
  return stopped && isCoveredBy(old, replayed);
}

/** An `old` whose own promotion never happened has only a standby's WAL, and another server may have more. */
function mayBeOutdone(draft: Draft, old: Node, target: Node): boolean {
  const mayHaveMore = (node: Node): boolean => !node.foundData || !holdsAllOf(lineOf(target), lineOf(node));
  return !hasBeenPrimary(draft, old) && draft.nodes.some((node) => node !== old && node.built && mayHaveMore(node));
}

/** A switchover that was cut short after the old primary stopped needs no consent to finish. */
export function canFinishSwitchover(draft: Draft, old: Node, target: Node): boolean {
  const promotion = draft.record?.promotion;
  const begun =
    promotion?.kind === 'switchover' && promotion.server === target.name && promotion.from?.server === old.name;
  const isFit = target.managed && target.running && missingData(draft, target) === undefined;
  return begun && old.fenced && isFit && holdsEverything(old, target);
}

/**
 * Enough of the listed standbys hold every acknowledged commit between them, and with those cut off no more can be
 * acknowledged. Gives why that does not prove the failover lossless, if so.
 */
function proofGap(draft: Draft, old: Node | undefined, target: Node, siblings: Node[]): string | undefined {
  const covered = [target, ...siblings];
  const promised = draft.record?.synchronous;
  if (!promised || promised.primary !== old?.name) return 'no synchronous quorum is on record for it';
  const disproof = disproofBy(draft, old) ?? lossOfConfirmedWal(old, covered, finalPositionOf(target));
  if (disproof !== undefined) return disproof;
  if (promised.commit === 'remote_write')
    return 'with `commit: remote_write` a standby confirms what it has not flushed';
  // A standby that was away when the list was relaxed still holds the old record.
  const now = draft.spec.replication.synchronous;
  const unknown = [...(now?.standbys ?? []), ...externalsOf(draft.spec).map(({ name }) => name)].some(
    (name) => name !== old.name && !promised.standbys.includes(name) && !draft.find(name)?.seen?.record,
  );
  if (!now || now.count < promised.count || now.commit === 'remote_write' || unknown) {
    return "the spec's synchronous list is weaker than the recorded one, and may have been applied while these standbys were away";
  }
  if (holdsEveryCommit(promised, namesOf(covered))) return undefined;
  const others = promised.standbys.filter((name) => !namesOf(covered).includes(name));
  return `${listOf(others)} may have confirmed commits that no other standby has`;
}

function refuseIfServing(draft: Draft, old: Node | undefined, lastTimeline = Infinity): void {
  const streaming = draft.nodes.filter(
    (node) => old?.running === false && node.streamsFrom === old && timelineOf(node) <= lastTimeline,
  );
  if (old && streaming.length > 0) {
    draft.refusePlan(
      old,
      `${old.name} cannot be used from here, but ${listOf(namesOf(streaming))} still ${streaming.length > 1 ? 'stream' : 'streams'} from it, so it is alive and there is no failover. Restore access to it. If it has only just died, try again after wal_receiver_timeout.`,
    );
  }
}

function refuseUnlessGone(draft: Draft, old: Node | undefined, target: Node, willStop: boolean): void {
  if (!willStop) refuseIfServing(draft, old);
  // The last promotion may never have been carried out.
  const before = draft.found?.promotion.from;
  if (before?.server !== old?.name) refuseIfServing(draft, draft.find(before?.server), before?.timeline);
  if (old === target && !old.fenced) {
    const standbys = draft.nodes.filter((node) => node.fenced && node.server.promotable && !node.leaving);
    const best = standbys.filter((node) => standbys.every((other) => holdsAllOf(lineOf(node), lineOf(other))));
    best.sort((a, b) => b.server.priority - a.server.priority);
    const state = old.seen ? 'has lost its data (was it re-imaged, or is a volume not mounted?)' : 'cannot be seen';
    const offer = best[0]
      ? `If it is gone for good, fail over: set \`primary: ${best[0].name}\`, which is furthest ahead.`
      : 'No standby can take over.';
    draft.refusePlan(old, `The primary, ${old.name}, ${state}. ${offer}`);
  }
  // An earlier primary may be the best copy, if what was to replace it is only a standby.
  if (!target.managed || !(target.fenced || (target.hasData && old?.fenced))) {
    const why = !target.managed
      ? whyLeftAlone(target)
      : target.hasData
        ? 'is an earlier primary, not a standby'
        : 'holds no data';
    draft.refusePlan(
      target,
      `There is no primary, and ${target.name} cannot take over: it ${why}. Set \`primary\` to another server.`,
    );
  }
  if (isAstray(draft, target))
    draft.refusePlan(
      target,
      `${target.name} cannot take over: it needs a rebuild first. Set \`primary\` to another server.`,
    );
  // One that is stopped is started without its delay.
  const delay = target.running ? target.inForce.recovery_min_apply_delay : undefined;
  if (target.paused || Number.parseInt(delay ?? '0') > 0) {
    draft.refusePlan(
      target,
      `${target.name} cannot take over while its replay is ${target.paused ? 'paused' : 'delayed'}. Let it catch up, or set \`primary\` to another server.`,
    );
  }
}

/** Those that have followed a primary since it was put back, or may have. */
function setAstray(draft: Draft, ahead: Node[]): string[] {
  const astray = draft.nodes.filter((node) => node.hasData && !node.leaving && !ahead.includes(node));
  for (const node of astray) node.leaveAlone('needs a rebuild');
  return namesOf(astray);
}

/** A primary that dies as it is stopped may send its last WAL to any one of its standbys. */
function catchUpFor(draft: Draft, target: Node, sources: Node[]): OperationOf<'failover'>['catchUp'] {
  const cutOff = configOf(draft, target);
  const streamingFrom = (source: Node): ServerConfig => {
    // It has no slot there.
    const { primary_conninfo = '' } = linkSettings(draft, target, [source]);
    return { ...cutOff, settings: { ...cutOff.settings, primary_conninfo } };
  };
  return { from: Object.fromEntries(sources.map((source) => [source.name, streamingFrom(source)])), cutOff };
}

/** With `unfit`, the old primary may still run, and is stopped for this. */
export function failOver(draft: Draft, old: Node | undefined, target: Node, unfit?: Unfitness): void {
  const obstacle = draft.manager.obstacleToFailover(draft);
  if (obstacle !== undefined) draft.refusePlan(old, unfit ? `${unfit.fact} ${obstacle}` : obstacle);
  const willStop = unfit !== undefined && old?.seen?.running === true;
  refuseUnlessGone(draft, old, target, willStop);
  const astray = unfit?.ahead ? setAstray(draft, unfit.ahead) : (draft.found?.astray ?? []);
  const standbys = draft.nodes.filter((node) => node !== target && node.fenced && !astray.includes(node.name));
  const siblings = standbys.filter(({ managed }) => managed);
  // Positions move for as long as the old primary runs. The step compares them once it has stopped.
  const isMoving = (node: Node): boolean => willStop && node.running;
  const ahead = standbys.filter((node) => node !== old && !isMoving(node) && !holdsAllOf(lineOf(target), lineOf(node)));
  // What a standby with a backlog has on disk is not known until it has replayed it.
  const covered = siblings.filter(
    (node) =>
      (isMoving(node) || isCoveredBy(node, lineOf(target))) && !node.paused && node.seen?.live?.recovery !== 'delayed',
  );
  const complete =
    old !== undefined &&
    old !== target &&
    !unfit?.ahead &&
    holdsEverything(old, target) &&
    !mayBeOutdone(draft, old, target);
  const missing = missingData(draft, target);
  const walGap = unfit?.ahead
    ? 'whatever it has written since it lost its WAL is on no other server'
    : complete
      ? undefined
      : proofGap(draft, old, target, covered);
  const gap = [missing, walGap].filter(Boolean).join('; and ') || undefined;
  const stranded = strandedBy(target, slotsOfLostPrimary(old, draft.found?.foreignSlots));
  const unheld = old !== undefined && isUnheld(draft, old, [target, ...siblings]);
  const oldName = old?.name ?? 'the old primary';

  const resumed = old !== undefined && canFinishSwitchover(draft, old, target);
  if (!resumed) {
    const notes = [
      ...lossNote(old, target, gap, complete),
      ...aheadNote(target, ahead),
      ...fenceNote(old, unheld),
      ...unseenNote(draft, old),
      ...stallNote(draft, target, covered),
      ...twinTimelineNote(draft, old, target),
      ...strandedNote(old, stranded),
    ];
    const state = [
      lineOf(target).timeline,
      !willStop && lineOf(target).position,
      gap === undefined,
      namesOf(ahead),
      old && canFence(old),
      stranded,
      ...(missing === undefined ? [] : [missing]),
    ];
    const { token, granted } = draft.consent('failover', old && old !== target ? [old, target] : [target], state);
    const restart = old?.hasData && !old.fenced ? ` (To start ${old.name} again instead, put \`primary\` back.)` : '';
    const lead = unfit
      ? `${unfit.fact} Making ${target.name} the primary is a failover, which fences ${oldName} and needs consent.`
      : `${oldName} is not serving, so making ${target.name} the primary is a failover, which needs consent.${restart}`;
    if (!granted) draft.refusePlan(target, [lead, ...notes].join('\n'), token);
    for (const note of notes) draft.warn(target, note);
  }

  draft.primary = target;
  if (!target.fenced) fence(draft, target, 'it is promoted anew, onto a timeline of its own');
  for (const node of draft.standbys) {
    if (node.hasData && !node.fenced && canFence(node)) fence(draft, node, `${target.name} takes over`);
  }
  const { timeline, history, position } = lineOf(target);
  const from = old && { server: old.name, timeline };
  const promotion = {
    server: target.name,
    kind: resumed ? 'switchover' : 'failover',
    timeline: timeline + 1,
    from,
    limits: promotionLimits(draft, target),
    unheld: unheld || undefined,
  } as const;
  const patch = { ...promotionPatch(draft, promotion), astray };
  const running = [target, ...siblings].filter((node) => node.running);
  const unlessStreaming =
    old && !old.running && !willStop
      ? { standbys: namesOf(running), from: old.name, address: old.server.address, port: draft.portOf(old) }
      : undefined;
  draft.add(
    target,
    { action: 'record', write: recordWrite(draft, patch), unlessStreaming },
    { reason: `the promotion comes first, so that the boot check holds ${oldName} back` },
  );

  const promised = draft.record?.synchronous;
  target.commitRule = desiredCommitRule(draft, target);
  if (promised) warnIfWeaker(draft, commitRuleOf(promised), target.commitRule);
  for (const node of [...siblings, target]) {
    node.follows = [];
    node.files = 'settling';
    configure(draft, node, `stop dialling, so that ${oldName} can have no more commits confirmed`);
    node.streamFrom(undefined);
  }
  readyForPromotion(draft, target);
  for (const node of draft.standbys) {
    if (!node.leaving && node.built && upstreamOf(draft, node, target) === target) ensureSlot(draft, node, target);
  }

  ensureExternalSlots(draft, target);
  draft.manager.beforeTakingWrites(draft, target);
  const lossless = gap === undefined;
  const compared = covered.filter((node) => node.running);
  const stopped = [...covered.filter((node) => !node.running), ...(complete ? [old] : [])];
  draft.add(
    target,
    {
      action: 'failover',
      write: recordWrite(draft, patch.promotion && { promotion: { ...patch.promotion, lossless } }),
      atLeastAsFarAs: namesOf(compared),
      catchUp: willStop ? catchUpFor(draft, target, compared) : undefined,
      atLeast: Math.max(0, ...stopped.map((node) => lineOf(node).position)),
    },
    {
      reason: resumed
        ? `finish the switchover: ${oldName} is stopped, and ${target.name} has all of its WAL`
        : `promote it in place of ${oldName}${stranded.length > 0 ? `; this strands the slot ${listOf(stranded)}` : ''}`,
      impact: lossless ? 'write-pause' : 'destructive',
      part: PRIMARY,
      needs: [ROLLOUT],
    },
  );
  for (const node of [...siblings, target]) node.files = 'usual';
  // One that was looked at a moment after the target only seems to have more.
  for (const node of siblings.filter(isMoving)) {
    if (node.unchecked?.timeline === timeline) node.unchecked = { ...node.unchecked, position };
  }
  target.takeWrites();
  target.unchecked &&= {
    ...target.unchecked,
    timeline: timeline + 1,
    history: [...history, { timeline, lsn: position }],
  };
}
