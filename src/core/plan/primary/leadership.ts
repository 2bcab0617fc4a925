// Decides which server is the primary now, and makes sure that it is running and that no other can be.
import { holdsLease } from '../../../capabilities/repmgr/plan/state.js';
import { clusterData } from '../../observe/state.js';
import { sameValue } from '../../../postgres/values.js';
import { listOf } from '../../../text.js';
import { differingNames } from '../config/changes.js';
import { restartSettings, restartTarget } from '../config/configure.js';
import { commitRuleOf } from '../config/desired.js';
import type { Draft } from '../draft.js';
import { canFinishSwitchover, failOver } from './failover.js';
import { fenceNote } from './failover-notes.js';
import { canFence, fence, fenceClaimants } from './fencing.js';
import { type Node, isSilent, namesOf, timelineOf } from '../node.js';
import { latestPromotion, promotionPatch, updateRecord } from '../record.js';
import { hasBeenPrimary, isPending, reinstate } from './reinstate.js';
import { startPrimary } from './start-primary.js';
import { leadToFailover, unfitnessOf } from './unfit-primary.js';

/** Servers on a timeline that neither the record nor `primary` accounts for. */
function beyond(draft: Draft, primary: Node | undefined): Node[] {
  const promotion = latestPromotion(draft);
  const recorded = isPending(promotion, draft.find(promotion.server)) ? promotion.priorTimeline : undefined;
  const known = Math.max(recorded ?? promotion.timeline, timelineOf(primary));
  // A promotion that never got the lease has replaced nobody.
  const isStray = (node: Node): boolean => clusterData(node.observed)?.expelled ?? (node.fenced && holdsLease(primary));
  return draft.nodes.filter((node) => timelineOf(node) > known && !isStray(node));
}

/** The spec is as it was last applied, so its `primary` is not a request for a change. */
function isStale({ spec, found, record, options }: Draft): boolean {
  // A promotion that was recorded and is called off in this plan was never applied.
  if (record?.promotion.kind === 'reinstated' && found?.promotion.server === spec.primary) return false;
  const failedOverElsewhere = options.lastAppliedPrimary === spec.primary && found?.promotion.kind === 'failover';
  return found?.primary === spec.primary || failedOverElsewhere;
}

function recordObservedPromotion(draft: Draft, node: Node): void {
  const timeline = Math.max(...draft.nodes.map(timelineOf));
  updateRecord(
    draft,
    `${node.name} is the primary now, which every boot check must know`,
    promotionPatch(draft, { server: node.name, kind: 'observed', timeline }),
  );
}

/** Fences all but the one that holds the lease, or else the spec's primary, with consent. */
function chooseBetween(draft: Draft, contenders: Node[]): Node {
  const names = namesOf(contenders);
  const certain = contenders.every(({ writable }) => writable);
  const fact =
    `${listOf(names)} ${certain ? 'are all taking writes' : 'have each been made the primary, and each may hold commits of its own'}`.replace(
      'are all',
      names.length === 2 ? 'are both' : 'are all',
    );
  const leaseholder = contenders.find(holdsLease);
  const keep = leaseholder ?? contenders.find(({ name }) => name === draft.spec.primary);
  const choose = leaseholder
    ? `${fact}, so nothing is changed. ${leaseholder.name} holds the lease`
    : `${fact}, so nothing is changed. Compare their data, and set \`primary\` to the one to keep`;
  if (!keep) return draft.refuse(undefined, `${choose}.`);
  const losers = contenders.filter((node) => node !== keep);
  const notes = losers.flatMap((node) => fenceNote(node, true));
  const state = contenders.map((node) => [node.name, clusterData(node.observed)?.history, canFence(node)]);
  const { token, granted } = draft.consent('fence', losers, [state, latestPromotion(draft).epoch]);
  const lose = listOf(namesOf(losers));
  if (!granted)
    draft.refuse(
      keep,
      `${choose}. To keep ${keep.name}, consent to stopping ${lose}, whose data stays on disk.${notes.map((note) => `\n${note}`).join('')}`,
      token,
    );
  for (const node of losers) fence(draft, node, `${keep.name} is the primary to keep`);
  return keep;
}

function takeAsPrimary(draft: Draft, node: Node): void {
  const { inForce, written } = node;
  const promised = draft.record?.synchronous;
  draft.primary = node;
  node.follows = [];
  // A stopped primary's files may have been edited, and it must not start with less than was promised.
  node.commitRule =
    !node.running && promised?.primary === node.name
      ? commitRuleOf(promised)
      : { names: inForce.synchronous_standby_names ?? '', level: written?.settings.synchronous_commit };
  const desired = restartTarget(draft, node);
  const pending = differingNames(draft, restartSettings(draft, inForce), desired);
  node.staged =
    draft.spec.rollout.primaryRestart === 'manual' &&
    pending.length > 0 &&
    pending.every((name) => sameValue(draft.catalogue, name, written?.settings[name], desired[name]));
  fenceClaimants(draft);
}

function leadWithWritable(draft: Draft, writers: Node[]): void {
  const promotion = latestPromotion(draft);
  const holder = draft.find(promotion.server);
  const [first] = writers;
  if (!first) return leadWithNoWriter(draft);

  const promotedByHand = first !== holder && timelineOf(first) > Math.max(promotion.timeline, timelineOf(holder));
  // A switchover stops its source before it promotes, so a source that still runs shows that nothing was promoted.
  const neverSent =
    promotion.kind === 'switchover' &&
    promotion.from?.server === first.name &&
    timelineOf(first) === promotion.from.timeline &&
    !holder?.hasData;
  const calledOff =
    first !== holder &&
    !promotedByHand &&
    (neverSent || (isPending(promotion, holder) && promotion.from?.server === first.name));
  const stillServing = (node: Node): boolean => !node.seen && draft.nodes.some((other) => other.streamsFrom === node);
  // A writer that the record has replaced may lack later commits, even if what replaced it is no primary now.
  const holderCompetes = holder && holder !== first && !calledOff && (!promotedByHand || stillServing(holder));
  // A primary that was never fenced may still run, while the one that replaced it is stopped and being replaced too.
  const successors =
    first === holder ? [] : draft.nodes.filter((node) => !node.fenced && timelineOf(node) > timelineOf(first));
  const contenders = [...new Set([...writers, ...(holderCompetes ? [holder] : []), ...successors])];
  const later = beyond(draft, first).filter((node) => !contenders.includes(node));
  contenders.push(...later.filter(({ fenced }) => !fenced));
  if (contenders.length === 1 && later.length > 0) {
    draft.refuse(
      first,
      `${listOf(namesOf(later))} has followed a promotion that ${first.name} knows nothing of, so a server that cannot be seen may be taking writes too. Nothing is changed until it can be.`,
    );
  }

  const node = contenders.length > 1 ? chooseBetween(draft, contenders) : first;
  if (!node.writable) return node === holder ? leadWithNoWriter(draft) : leadStopped(draft, node, true);
  takeAsPrimary(draft, node);
  if (calledOff && contenders.length === 1) reinstate(draft, node, promotion.kind === 'failover' ? holder : undefined);
  else if (node !== holder || contenders.length > 1) recordObservedPromotion(draft, node);
  if (node.fenced && node.managed) reinstate(draft, node, undefined);
}

function leadStopped(draft: Draft, node: Node, unrecorded: boolean): void {
  const later = unrecorded ? [] : beyond(draft, node);
  if (later.length > 0) {
    draft.refuse(
      node,
      `${node.name} is not started: ${listOf(namesOf(later))} has followed a later promotion. Set \`primary\` to the server that was promoted.`,
    );
  }
  takeAsPrimary(draft, node);
  if (unrecorded) recordObservedPromotion(draft, node);
  startPrimary(draft, node);
}

function leadWithNoWriter(draft: Draft): void {
  const promotion = latestPromotion(draft);
  const wanted = draft.node(draft.spec.primary);
  const recorded = draft.find(promotion.server);
  const [promotedByHand] = beyond(draft, recorded)
    .filter(({ fenced }) => !fenced)
    .sort((a, b) => timelineOf(b) - timelineOf(a));
  const pending = !promotedByHand && isPending(promotion, recorded);
  const incumbent = promotedByHand ?? (pending ? draft.find(promotion.from?.server) : recorded);
  const keeps = incumbent === wanted || (isStale(draft) && !pending);

  if (
    incumbent?.hasData &&
    pending &&
    hasBeenPrimary(draft, incumbent) &&
    (keeps || (promotion.kind === 'switchover' && !canFinishSwitchover(draft, incumbent, wanted)))
  ) {
    reinstate(draft, incumbent, recorded);
    return leadStopped(draft, incumbent, false);
  }
  if (incumbent?.fenced && promotion.kind === 'reinstated' && keeps) reinstate(draft, incumbent, undefined);
  if (incumbent?.hasData && !incumbent.fenced && keeps)
    return leadStopped(draft, incumbent, incumbent === promotedByHand);
  failOver(draft, incumbent, wanted);
}

/** Says whether it has failed over. */
function replaceUnfitPrimary(draft: Draft): boolean {
  const promotion = latestPromotion(draft);
  const recorded = draft.find(promotion.server);
  const pending = isPending(promotion, recorded);
  const incumbent = pending ? draft.find(promotion.from?.server) : recorded;
  const unfit = incumbent && unfitnessOf(draft, incumbent);
  const rivals = [...beyond(draft, recorded), ...draft.nodes.filter(({ writable }) => writable)];
  if (!unfit || rivals.some((node) => node !== incumbent && (node.writable || !node.fenced))) return false;

  const wanted = draft.node(draft.spec.primary);
  if (wanted === incumbent || (isStale(draft) && !pending) || unfit.ahead?.includes(wanted) === false) {
    leadToFailover(draft, incumbent, unfit);
    return false;
  }
  if (incumbent.seen?.running && !canFence(incumbent))
    draft.refuse(
      incumbent,
      `${unfit.fact} It still runs, and cannot be fenced while it is in maintenance. Take \`maintenance\` out, and the plan offers to fence it and fail over.`,
    );
  failOver(draft, incumbent, wanted, unfit);
  return true;
}

/** Afterwards the draft has one primary, and it is running. */
export function establishPrimary(draft: Draft): void {
  if (replaceUnfitPrimary(draft)) return;
  // A server that could be a primary, and does not answer, may be taking writes.
  const suspects = draft.nodes.filter(({ seen, fenced, hasData }) => seen && isSilent(seen) && hasData && !fenced);
  const writers = draft.nodes.filter(({ writable }) => writable);
  leadWithWritable(draft, writers.length > 0 ? [...writers, ...suspects] : []);
}

/** The server that the plan ends on as the primary. */
export function wantedPrimary(draft: Draft): Node {
  const { primary, spec } = draft;
  const named = draft.node(spec.primary);
  if (named === primary || !isStale(draft)) return named;
  const { token, granted } = draft.consent('switchover', [primary, named], timelineOf(primary));
  if (granted) return named;
  draft.warn(
    primary,
    `The spec names ${named.name} as the primary, but ${primary.name} has been promoted since, and stays the primary. Set \`primary: ${primary.name}\`, or consent to switching back.`,
    token,
  );
  return primary;
}
