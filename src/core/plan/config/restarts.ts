// Restarts, one server at a time. The order follows from one rule of PostgreSQL's: each of five limits must be at least
// as high on a standby as in the WAL that it replays. With less, it pauses replay or does not start.
import type { Limits, Settings } from '../../../postgres/catalogue.js';
import { listOf } from '../../../text.js';
import { holdClients } from '../ask.js';
import type { Draft } from '../draft.js';
import { isSlow, namesOf } from '../node-facts.js';
import type { Node } from '../node.js';
import {
  activeQuorum,
  confirmers,
  confirmingName,
  externalConfirmers,
  mayConfirmAlone,
  quorumWithout,
} from '../quorum.js';
import { refuseUnfollowedRestart } from '../standbys/reconnect.js';
import { getsNewWal } from '../standbys/slots.js';
import { differingNames } from './changes.js';
import { configOf, configure, limitsIn, restartSettings, restartTarget, startUp } from './configure.js';
import { above, controlLimits, highest, limitsInForce, standbysBelow, standbysShortOf } from './limits.js';
import { overriddenOn } from './overrides.js';

function desiredLimits(draft: Draft, node: Node): Limits {
  return limitsIn(draft, restartTarget(draft, node));
}

/** What a restart to `target` would change, or that the user has asked for one. */
export function dueFor(draft: Draft, node: Node, target: Settings): string[] {
  const names = differingNames(draft, restartSettings(draft, node.inForce), target);
  if (Object.keys(node.commandLine).length > 0)
    names.push(
      ...overriddenOn(draft, node, configOf(draft, node, target).settings).filter((name) => !names.includes(name)),
    );
  if (node.walDir !== node.server.walDir) names.push('walDir');
  names.push(...draft.answers.flatMap((answers) => answers.reasonsToRestart?.(draft, node) ?? []));
  return names.length === 0 && draft.options.restart?.includes(node.name) && !node.restarted
    ? ['it was asked for']
    : names;
}

/** Its rename has been refused for now, so no step can wait for it by name. */
function hasOldName(node: Node): boolean {
  return !node.writable && confirmingName(node) !== node.name;
}

function mayRestart({ options }: Draft, node: Node): boolean {
  return (
    node.managed && node.running && !node.leaving && !hasOldName(node) && (options.restart?.includes(node.name) ?? true)
  );
}

function followersOf(draft: Draft, node: Node): string[] {
  return namesOf(
    draft.nodes.filter((other) => other.streamsFrom === node && other.running && !isSlow(other) && !hasOldName(other)),
  );
}

/** Leaves first, so that a cascade's upstream is restarted only once a server below it has come back. */
function inRestartOrder(draft: Draft): Node[] {
  const depth = ({ follows }: Node): number => (follows?.[0] ? depth(follows[0]) + 1 : 0);
  return draft.standbys.filter((node) => mayRestart(draft, node)).sort((a, b) => depth(b) - depth(a));
}

function restartStandby(draft: Draft, node: Node, limits: Limits, why: string): void {
  if (refuseUnfollowedRestart(draft, node) || !draft.manager.mayStopStandby(draft, node, 'restarted')) return;
  const quorum = quorumWithout(draft, node);
  if (quorum && !quorum.gate && quorum.missing.length > 0) {
    const away = listOf(namesOf(quorum.missing));
    return draft.refusePart(
      node,
      `${node.name} is not restarted: while ${away} cannot confirm commits, every write would stall. Bring ${away} back first.`,
    );
  }
  const confirmsAlone = quorum ? !quorum.gate : mayConfirmAlone(draft, node);
  const keepers = quorum?.gate?.standbys ?? [];
  const notes = [
    why,
    ...(keepers.length > 0
      ? [`${keepers.length > 3 ? 'the others' : listOf(keepers)} ${keepers.length > 1 ? 'keep' : 'keeps'} the quorum`]
      : []),
    ...(confirmsAlone
      ? ['commits wait until it is back, usually within a second or two, since no other standby can confirm them']
      : []),
    ...(node.paused ? ['this ends the pause of its replay'] : []),
  ];
  const lowering = above(limitsInForce(draft, node), limits).length > 0 && !isSlow(node) ? limits : undefined;
  draft.manager.beforePlannedStop(draft);
  const { clients, note } = holdClients(draft, node);
  const { startup, changes } = startUp(draft, node, restartTarget(draft, node, limits));
  // One that was not streaming is not waited for: the restart may be no cure for that.
  if (isSlow(node)) node.streamFrom(undefined);
  const upstream = node.streamsFrom?.running ? node.streamsFrom.name : undefined;
  draft.add(
    node,
    {
      action: 'restart',
      startup,
      primary: draft.primary.name,
      keep: quorum?.gate,
      lowering,
      upstream,
      freshCheckpoint: draft.primary.managed && getsNewWal(draft, node),
      followers: followersOf(draft, node),
      clients,
    },
    { reason: notes.join('; ') + note, impact: confirmsAlone ? 'write-pause' : 'standby-restart', changes },
  );
  node.noteRestart();
}

/** When a delayed standby's delay has passed since its own last start and the primary's, if that is still to come. */
function catchesUpAt({ primary }: Draft, node: Node): Date | undefined {
  const live = primary.seen?.live;
  if (!live || primary.restarted || node.copiedFrom)
    return new Date((live?.now ?? node.seen?.live?.now ?? 0) + node.server.delayMs);
  // On an idle cluster it gets there sooner, but the plan that restarted the primary has named this time.
  const time = Math.max(live.startedAt, node.seen?.live?.startedAt ?? live.now) + node.server.delayMs;
  return live.now >= time ? undefined : new Date(time);
}

/** Whether WAL that it has yet to replay may ask for more than its control file shows. */
function mayHaveHigherWal(draft: Draft, node: Node): boolean {
  const { delayMs, fromArchive } = node.server;
  if (delayMs > 0) return catchesUpAt(draft, node) !== undefined;
  return !fromArchive || draft.primary.restarted;
}

/** The lowest limits that a standby can safely start with now. One that streams is waited for, if it has to be. */
function floorOf(draft: Draft, node: Node, nextPrimary?: Node): Limits {
  const current = limitsInForce(draft, node);
  const catchesUp = node.streamsFrom !== undefined && !isSlow(node);
  const primaries = [draft.primary, ...(nextPrimary && nextPrimary !== node ? [nextPrimary] : [])];
  const floor = highest(desiredLimits(draft, node), ...primaries.map((primary) => limitsInForce(draft, primary)));
  const control = controlLimits(node);
  // Replay that is paused for want of a limit has already put the higher one in the control file.
  if (catchesUp || !control) return floor;
  return highest(floor, control, mayHaveHigherWal(draft, node) ? current : undefined);
}

/** The standbys that can go before the primary: all but those that only a lower limit there would restart again. */
export function restartStandbysFirst(draft: Draft, nextPrimary: Node): void {
  const order = inRestartOrder(draft).sort((a, b) => Number(b === nextPrimary) - Number(a === nextPrimary));
  for (const node of order) {
    const limits = floorOf(draft, node, nextPrimary);
    const rising = above(limits, limitsInForce(draft, node));
    const lowersLater = above(limits, desiredLimits(draft, node)).length > 0;
    const due = dueFor(draft, node, restartTarget(draft, node, limits));
    if (due.length === 0 || (lowersLater && rising.length === 0)) continue;
    const first = dueFor(draft, draft.primary, restartTarget(draft, draft.primary)).length > 0;
    const why =
      rising.length > 0
        ? `standbys go first, because ${listOf(rising)} ${rising.length > 1 ? 'rise' : 'rises'}`
        : `${listOf(due)}${first ? '; standbys go first, so that a bad value never reaches the primary' : ''}`;
    restartStandby(draft, node, limits, why);
  }
}

/** A repair, and so the only restart that waits for no window. */
export function restartStandbysShortOfLimits(draft: Draft): void {
  for (const node of inRestartOrder(draft).filter(({ paused }) => paused)) {
    const short = above(highest(controlLimits(node)), limitsInForce(draft, node));
    if (short.length > 0) restartStandby(draft, node, floorOf(draft, node), `it needs a higher ${listOf(short)}`);
  }
}

export interface PrimaryRestart {
  due: string[];
  lowering: string[];
}

/** What the primary has to be restarted for, if it can be now. */
export function primaryRestart(draft: Draft): PrimaryRestart | undefined {
  const { primary } = draft;
  const due = dueFor(draft, primary, restartTarget(draft, primary));
  if (due.length === 0 || !mayRestart(draft, primary) || refuseUnfollowedRestart(draft, primary)) return undefined;
  const [desired, current] = [desiredLimits(draft, primary), limitsInForce(draft, primary)];
  const lowering = above(current, desired);
  const short = lowering.length > 0 ? listOf(namesOf(standbysShortOf(draft, current))) : '';
  if (short) {
    draft.refusePart(
      primary,
      `${primary.name} is not restarted: before ${listOf(lowering)} can fall, ${short} must start with the present limits.`,
    );
    return undefined;
  }
  const low = standbysBelow(draft, desired);
  if (low.length === 0) return { due, lowering };
  const rising = listOf(above(desired, current));
  draft.refusePart(
    primary,
    `${primary.name} is not restarted: ${rising} must first rise on ${listOf(namesOf(low))}, or replay would pause there.`,
  );
  return undefined;
}

/** Someone who asks for a restart or a rebuild has not asked for a switchover or a removal that is waiting in the spec. */
export function refuseMoreThanAsked(draft: Draft, wanted: Node): void {
  if (!draft.options.restart && draft.options.rebuild === undefined) return;
  const [leaver] = draft.nodes.filter(({ leaving }) => leaving);
  const change = wanted !== draft.primary ? `makes ${wanted.name} the primary` : leaver && `removes ${leaver.name}`;
  if (change) draft.refusePlan(undefined, `The spec also ${change}. Apply it first, or put that back.`);
}

export function leaveRestartToUser(draft: Draft, { due }: PrimaryRestart): void {
  const { primary } = draft;
  primary.files = 'staged';
  configure(draft, primary, `write ${listOf(due)}, to take effect at its next restart`);
  draft.warn(
    primary,
    `${primary.name} needs a restart for ${listOf(due)}. rollout.primaryRestart is manual: run \`pgsteady restart\` when it suits.`,
  );
}

function untilQuorumIsBack(draft: Draft): string {
  const quorum = activeQuorum(draft);
  if (!quorum) return '';
  const receivers = confirmers(draft, quorum).length < quorum.count ? externalConfirmers(draft, quorum) : [];
  return receivers.length > 0 ? `, and then until ${listOf(receivers)} dials again` : ', until the quorum is back';
}

export function restartPrimaryInPlace(draft: Draft, { due, lowering }: PrimaryRestart): void {
  const { primary } = draft;
  const why =
    lowering.length > 0
      ? `the primary goes before the standbys, because ${listOf(lowering)} ${lowering.length > 1 ? 'fall' : 'falls'}`
      : listOf(due);
  const pause = due.includes('walDir')
    ? 'for as long as its WAL takes to copy'
    : `${draft.manager.lengthOfPause(draft) ?? 'for about a second'}${untilQuorumIsBack(draft)}`;
  draft.manager.beforePlannedStop(draft);
  const { clients, note } = holdClients(draft, primary);
  const { startup, changes } = startUp(draft, primary, restartTarget(draft, primary));
  draft.add(
    primary,
    { action: 'restart', startup, primary: primary.name, followers: followersOf(draft, primary), clients },
    { reason: `${why}; writes pause ${pause}${note}`, impact: 'write-pause', changes },
  );
  primary.noteRestart();
}

function pendingReason(draft: Draft, node: Node, names: string[]): string {
  const { primary } = draft;
  if (above(limitsInForce(draft, primary), desiredLimits(draft, node)).length > 0)
    return `until ${primary.name} has restarted with less`;
  if (node.server.delayMs === 0)
    return `until it has replayed the fall of ${names.length > 1 ? 'those limits' : 'that limit'}`;
  const time = catchesUpAt(draft, node);
  return `until its delay has passed${time ? `, at about ${time.toISOString().slice(0, 19)}Z` : ''}`;
}

/** The standbys that had to wait for the primary. What has to wait longer is a warning, not a step. */
export function restartRemainingStandbys(draft: Draft): void {
  for (const node of inRestartOrder(draft)) {
    const limits = floorOf(draft, node);
    const due = dueFor(draft, node, restartTarget(draft, node, limits));
    const falling = above(limitsInForce(draft, node), limits);
    const why =
      falling.length > 0 ? `${listOf(falling)} can fall, once it has replayed the primary's restart` : listOf(due);
    if (due.length > 0) restartStandby(draft, node, limits, why);
    const pending = above(limits, desiredLimits(draft, node));
    if (pending.length === 0) continue;
    draft.warn(
      node,
      `${node.name} keeps its higher ${listOf(pending)} ${pendingReason(draft, node, pending)}. An apply after that restarts it.`,
    );
  }
}
