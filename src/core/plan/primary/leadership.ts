// Makes sure that the primary is running, and that no other server can be one.
import { sameValue } from '../../../postgres/values.js';
import { listOf } from '../../../text.js';
import { differingNames } from '../config/changes.js';
import { restartSettings, restartTarget } from '../config/configure.js';
import { commitRuleOf } from '../config/desired.js';
import type { Draft } from '../draft.js';
import { namesOf, timelineOf } from '../node-facts.js';
import type { Node } from '../node.js';
import { type RecordPatch, latestPromotion, promotionPatch, updateRecord } from '../record.js';
import { fenceNote } from './failover-notes.js';
import { failOver } from './failover.js';
import { canFence, fence, fenceClaimants } from './fencing.js';
import { isPending, reinstate } from './reinstate.js';
import { startPrimary } from './start-primary.js';
import { leadToFailover, unfitnessOf } from './unfit-primary.js';
import { type WithWriter, beyond, isStale, withNoWriter, withWriter } from './who-leads.js';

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
  const verb = names.length === 2 ? 'are both' : 'are all';
  const fact = `${listOf(names)} ${certain ? `${verb} taking writes` : 'have each been made the primary, and each may hold commits of its own'}`;
  const leaseholder = contenders.find((node) => draft.manager.holdsLease(node));
  const keep = leaseholder ?? contenders.find(({ name }) => name === draft.spec.primary);
  const choose = leaseholder
    ? `${fact}, so nothing is changed. ${leaseholder.name} holds the lease`
    : `${fact}, so nothing is changed. Compare their data, and set \`primary\` to the one to keep`;
  if (!keep) return draft.refusePlan(undefined, `${choose}.`);
  const losers = contenders.filter((node) => node !== keep);
  const notes = losers.flatMap((node) => fenceNote(node, true));
  const state = contenders.map((node) => [node.name, node.foundData?.history, canFence(node)]);
  const { token, granted } = draft.consent('fence', losers, [state, latestPromotion(draft).epoch]);
  const lose = listOf(namesOf(losers));
  if (!granted)
    draft.refusePlan(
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
  const isStaged =
    draft.spec.rollout.primaryRestart === 'manual' &&
    pending.length > 0 &&
    pending.every((name) => sameValue(draft.catalogue, name, written?.settings[name], desired[name]));
  node.files = isStaged ? 'staged' : 'usual';
  fenceClaimants(draft);
}

function startRecorded(draft: Draft, node: Node): void {
  const later = beyond(draft, node);
  if (later.length > 0) {
    draft.refusePlan(
      node,
      `${node.name} is not started: ${listOf(namesOf(later))} has followed a later promotion. Set \`primary\` to the server that was promoted.`,
    );
  }
  takeAsPrimary(draft, node);
  startPrimary(draft, node);
}

function startUnrecorded(draft: Draft, node: Node): void {
  takeAsPrimary(draft, node);
  recordObservedPromotion(draft, node);
  startPrimary(draft, node);
}

function leadWithNoWriter(draft: Draft): void {
  const found = withNoWriter(draft);
  switch (found.is) {
    case 'stopped':
      return startRecorded(draft, found.primary);
    case 'stopped after a promotion by hand':
      return startUnrecorded(draft, found.primary);
    case 'stopped for nothing':
      reinstate(draft, found.primary, found.target);
      return startRecorded(draft, found.primary);
    case 'half reinstated':
      reinstate(draft, found.primary, undefined);
      return startRecorded(draft, found.primary);
    case 'to be replaced':
      return failOver(draft, found.former, draft.node(draft.spec.primary));
  }
}

/** `correctRecord` runs once the others are fenced. */
function keepWriter(draft: Draft, node: Node, correctRecord?: () => void): void {
  takeAsPrimary(draft, node);
  correctRecord?.();
  // A switchover that was cut short has left its fence, and it would come back from a restart as a standby.
  if (node.fenced && node.managed) reinstate(draft, node, undefined);
}

function endSplitBrain(draft: Draft, contenders: Node[]): void {
  const kept = chooseBetween(draft, contenders);
  if (kept.writable) keepWriter(draft, kept, () => recordObservedPromotion(draft, kept));
  else if (kept.name === latestPromotion(draft).server) leadWithNoWriter(draft);
  else startUnrecorded(draft, kept);
}

function leadWithWriter(draft: Draft, found: WithWriter): void {
  switch (found.is) {
    case 'serving':
      return keepWriter(draft, found.primary);
    case 'promoted by hand':
      return keepWriter(draft, found.primary, () => recordObservedPromotion(draft, found.primary));
    case 'never replaced': {
      // A switchover promotes nothing while its source runs, but a failover may have.
      const mayHaveBeenTold = latestPromotion(draft).kind === 'failover' ? found.target : undefined;
      return keepWriter(draft, found.primary, () => reinstate(draft, found.primary, mayHaveBeenTold));
    }
    case 'split brain':
      return endSplitBrain(draft, found.contenders);
    case 'unseen rival':
      draft.refusePlan(
        found.primary,
        `${listOf(namesOf(found.followers))} has followed a promotion that ${found.primary.name} knows nothing of, so a server that cannot be seen may be taking writes too. Nothing is changed until it can be.`,
      );
  }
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
    draft.refusePlan(
      incumbent,
      `${unfit.fact} It still runs, and cannot be fenced while it is in maintenance. Take \`maintenance\` out, and the plan offers to fence it and fail over.`,
    );
  failOver(draft, incumbent, wanted, unfit);
  return true;
}

/** Afterwards the draft has one primary, and it is running. */
export function establishPrimary(draft: Draft): void {
  if (replaceUnfitPrimary(draft)) return;
  const found = withWriter(draft);
  if (found) leadWithWriter(draft, found);
  else leadWithNoWriter(draft);
}

/** What the record is to say was last applied. A switchover that waits for its window has not been. */
export function appliedPrimary(draft: Draft): RecordPatch {
  const { spec, primary } = draft;
  if (!draft.waitsForWindow || primary.name === spec.primary || isStale(draft))
    return { primary: spec.primary, awaited: undefined };
  return { awaited: { primary: spec.primary, epoch: latestPromotion(draft).epoch } };
}

/** The server that the plan ends on as the primary. */
export function wantedPrimary(draft: Draft): Node {
  const { primary, spec } = draft;
  const named = draft.node(spec.primary);
  if (draft.waitsForWindow) return primary;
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
