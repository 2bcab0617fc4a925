// Hands the primary's role to a standby, with no commit lost.
import { applicationName } from '../../../postgres/names.js';
import { type Quorum, isListed, parseQuorum } from '../../../postgres/quorum.js';
import { formatBytes } from '../../../postgres/units.js';
import { parseBoolean } from '../../../postgres/values.js';
import { listOf } from '../../../text.js';
import { beforeStart, holdClients, mayStopPrimary, missingData } from '../ask.js';
import { configOf, configure, limitsIn, restartTarget } from '../config/configure.js';
import { desiredCommitRule, linkSettings } from '../config/desired.js';
import { above, controlLimits, highest, limitsInForce, promotionLimits, standbysBelow } from '../config/limits.js';
import type { Draft } from '../draft.js';
import { warnIfWeaker } from '../durability.js';
import { upstreamOf } from '../links.js';
import { isSlow, namesOf, whyLeftAlone } from '../node-facts.js';
import type { Node } from '../node.js';
import { PRIMARY, ROLLOUT } from '../parts.js';
import type { OperationOf } from '../plan.js';
import { confirmers, externalConfirmers } from '../quorum.js';
import { contingentWrite, promotionPatch, recordWrite } from '../record.js';
import { ensureExternalSlots, externalsBehind } from '../standbys/external.js';
import { foreignSlotsInUse, strandedBy } from '../standbys/foreign-slots.js';
import { ensureSlot, getsNewWal } from '../standbys/slots.js';
import { attachStandbys } from '../standbys/standbys.js';

/** What is wrong with a target as it was seen. One that this plan starts or clones is waited for instead. */
export function unfitness(draft: Draft, target: Node): string | undefined {
  const { primary, spec } = draft;
  const live = target.seen?.live;
  if (!primary.managed) return `${primary.name} ${whyLeftAlone(primary)}`;
  if (!target.managed) return `it ${whyLeftAlone(target)}`;
  const missing = missingData(draft, target);
  if (missing !== undefined) return missing;
  if (live?.recovery === 'paused') {
    const lacking = above(highest(controlLimits(target)), limitsInForce(draft, target));
    // Resuming such a pause shuts the server down.
    return lacking.length > 0
      ? `its replay is paused for want of a higher ${listOf(lacking)}. Set \`primary\` to ${primary.name} and apply, which restarts it`
      : 'its replay is paused. Run pg_wal_replay_resume() there';
  }
  if (Number.parseInt(live?.inForce.recovery_min_apply_delay ?? '0') > 0) {
    return 'it is still delayed. Apply the removal of its `delay` first, and let it catch up';
  }
  // The primary's own view is of one moment, which two separate queries on a busy cluster are not.
  const source = primary.seen?.live;
  const sender = source?.senders.find(({ application }) => application === applicationName(target.name));
  const lag =
    source && live && getsNewWal(draft, target) ? source.position - Math.max(live.replay, sender?.replay ?? 0) : 0;
  if (lag <= spec.rollout.maxLagBytes) return undefined;
  return `its replay is ${formatBytes(lag)} behind, and rollout.maxLag is ${formatBytes(spec.rollout.maxLagBytes)}. Let it catch up`;
}

/** The standbys that move from the old primary to the target, and can be relied on to do it at once. */
function followersOf(draft: Draft, target: Node): Node[] {
  return draft.standbys.filter(
    (node) =>
      node !== target &&
      node.managed &&
      !node.leaving &&
      !isSlow(node) &&
      node.streamsFrom === draft.primary &&
      upstreamOf(draft, node, target) === target,
  );
}

/** What stands in the way once the steps so far have run. */
function obstacle(draft: Draft, target: Node): string | undefined {
  const old = draft.primary;
  if (!target.managed || target.streamsFrom !== old)
    return `it is not streaming from ${old.name}. Set \`primary\` to ${old.name} until an apply has put that right`;
  const low = standbysBelow(draft, limitsInForce(draft, target));
  if (low.length > 0) return `it runs with higher limits than ${listOf(namesOf(low))}, where replay would pause`;
  const quorum = parseQuorum(desiredCommitRule(draft, target).names);
  const present = [...followersOf(draft, target), ...(old.leaving ? [] : [old])];
  if (
    quorum &&
    present.filter(({ name }) => isListed(quorum, name)).length + externalConfirmers(draft, quorum).length <
      quorum.count
  ) {
    return 'too few of its listed standbys are there to confirm commits, so every write would stall';
  }
  return draft.manager.obstacleToSwitchover(draft, target);
}

export function refuseSwitchover(draft: Draft, target: Node, why: string | undefined): void {
  if (why !== undefined)
    draft.refusePlan(target, `${target.name} cannot take over from ${draft.primary.name}: ${why}.`);
}

/** Why the primary cannot be restarted by a switchover to any standby. */
export function standInObstacle(draft: Draft, lowering: string[]): string | undefined {
  // A standby cannot run with less than its primary, so no switchover can bring a limit down.
  if (lowering.length > 0) return `${listOf(lowering)} can fall only on a primary`;
  const slots = foreignSlotsInUse(draft.primary);
  if (slots.length > 0) return `that would strand whatever reads the slot ${listOf(slots)}`;
  const behind = externalsBehind(draft, draft.primary);
  if (behind.length > 0) return `${listOf(behind)} is too far behind to follow`;
  return hasUnloggedTables(draft) ? 'that would empty its unlogged tables' : undefined;
}

/** The standby that stands in while the primary restarts, if one can. */
export function standIn(draft: Draft): Node | undefined {
  // There would be no way back to a primary whose own list cannot be met, by the standbys that pgsteady can move.
  const quorum = parseQuorum(desiredCommitRule(draft, draft.primary).names);
  if (quorum && confirmers(draft, quorum).length < quorum.count) return undefined;
  // The primary would have to come back with the stand-in's limits.
  const wanted = limitsIn(draft, restartTarget(draft, draft.primary));
  return draft.standbys
    .filter((node) => above(limitsInForce(draft, node), wanted).length === 0)
    .filter((node) => node.server.promotable && node.server.priority > 0 && !node.leaving)
    .filter((node) => unfitness(draft, node) === undefined && obstacle(draft, node) === undefined)
    .sort((a, b) => b.server.priority - a.server.priority)[0];
}

/** Their rows are not replicated, and the old primary wipes its own when it starts as a standby. */
function hasUnloggedTables({ primary }: Draft): boolean {
  return primary.foundData?.hasUnlogged ?? false;
}

function requireConsentToLosses(draft: Draft, target: Node): void {
  const old = draft.primary;
  const timeline = old.foundData?.timeline;
  const ask = (act: string, state: unknown, fact: string): void => {
    const { token, granted } = draft.consent(act, [old, target], state);
    if (!granted) draft.refusePlan(old, fact, token);
    draft.warn(old, fact);
  };
  const slots = strandedBy(target, foreignSlotsInUse(old));
  if (slots.length > 0) {
    const fact = `The slot ${listOf(slots)} is in use on ${old.name}, or may be again, and ${target.name} has no copy of it: a switchover strands whatever reads it.`;
    const maySync = parseBoolean(target.inForce.sync_replication_slots ?? '');
    const isComing = maySync && slots.every((name) => old.slots.get(name)?.failover);
    const hint = isComing ? ' It gets one once the reader has confirmed newer WAL: let that run, and plan again.' : '';
    ask('strand', [slots, timeline], fact + hint);
  }
  const behind = externalsBehind(draft, target);
  if (behind.length > 0) {
    const fact = `${listOf(behind)} is further behind than the WAL that ${target.name} keeps, and could not follow it. Let it catch up first.`;
    ask('strand', [behind, timeline], fact);
  }
  if (hasUnloggedTables(draft)) {
    const fact = `${old.name} has unlogged tables, which are not replicated: a switchover empties them. ALTER TABLE ... SET LOGGED keeps one.`;
    ask('unlogged', timeline, fact);
  }
  mayStopPrimary(draft, 'refusePlan');
}

function lengthOfPause(draft: Draft, quorum: Quorum | undefined, followers: Node[]): string {
  const old = draft.primary;
  const isEnough = (nodes: Node[]): boolean =>
    !quorum || nodes.filter(({ name }) => isListed(quorum, name)).length >= quorum.count;
  if (!quorum || isEnough(followers)) return 'for under a second';
  return isEnough([...followers, ...(old.leaving ? [] : [old])])
    ? `for a second or two, until ${old.name} is back to confirm them`
    : `until ${listOf(externalConfirmers(draft, quorum))} has dialled the new primary, which is up to that`;
}

export function switchOver(draft: Draft, target: Node, why: string): void {
  const old = draft.primary;
  refuseSwitchover(draft, target, obstacle(draft, target));
  requireConsentToLosses(draft, target);
  const followers = followersOf(draft, target);
  if (old.files === 'staged') {
    old.files = 'usual';
    configure(draft, old, 'take back what was written for a restart, which a standby may not start with');
  }

  for (const node of [old, ...draft.standbys]) {
    const upstream = upstreamOf(draft, node, target);
    if (node !== target && !node.leaving && node.built && !node.follows?.includes(upstream))
      ensureSlot(draft, node, upstream);
  }
  ensureExternalSlots(draft, target);
  for (const node of followers) {
    node.follows = [old, target];
    configure(draft, node, `dial ${target.name} as soon as ${old.name} stops`);
  }

  beforeStart(draft, old);
  draft.manager.beforePlannedStop(draft);
  const { clients, note } = holdClients(draft, old, target);
  const timeline = old.unchecked?.timeline ?? 1;
  const from = { server: old.name, timeline };
  const limits = promotionLimits(draft, target);
  const write = recordWrite(
    draft,
    promotionPatch(draft, {
      server: target.name,
      kind: 'switchover',
      timeline: timeline + 1,
      from,
      lossless: true,
      limits,
    }),
  );
  const comeback = {
    write: contingentWrite(draft, promotionPatch(draft, { server: old.name, kind: 'reinstated', timeline })),
    startup: { config: configOf(draft, old), moveWal: false, asPrimary: true },
  };
  const rule = desiredCommitRule(draft, target);
  const pause = draft.manager.lengthOfPause(draft) ?? lengthOfPause(draft, parseQuorum(rule.names), followers);
  if (old.commitRule) warnIfWeaker(draft, old.commitRule, rule);
  const link = linkSettings(draft, old, [target]).primary_conninfo ?? '';
  const operation: OperationOf<'switchover'> = {
    action: 'switchover',
    from: old.name,
    write,
    followers: namesOf(followers),
    comeback,
    link,
    clients,
  };
  draft.add(target, operation, {
    reason: `${why}: ${old.name} stops, and ${target.name} is promoted once it holds the last record; writes pause ${pause}${note}`,
    impact: 'write-pause',
    part: PRIMARY,
    needs: [ROLLOUT],
  });

  for (const node of draft.nodes) {
    node.noteSwitchoverFrom(old);
    // One that cascades from the old primary dials it again as soon as it is back.
    const stays = node !== target && upstreamOf(draft, node, target) === old;
    if (node.streamsFrom === old && !stays) node.streamFrom(followers.includes(node) ? target : undefined);
  }
  const line = old.unchecked;
  old.fence();
  for (const [name, slot] of old.slots) if (!slot.physical) old.slots.set(name, { ...slot, active: false });
  old.unchecked = old.follows = undefined;
  target.takeWrites();
  target.follows = [];
  target.commitRule = rule;
  target.unchecked = line && {
    ...line,
    timeline: timeline + 1,
    history: [...line.history, { timeline, lsn: Infinity }],
  };
  draft.primary = target;
  // The old primary comes first: commits may be waiting for it.
  attachStandbys(draft);
  const latest = old.running ? draft.lastOperation(old, 'start') : undefined;
  operation.asStandby = latest?.startup;
  configure(draft, target, `a primary streams from no one, so forget ${old.name}`);
}
