// What someone should know before consenting to a failover. Each gives no line if it does not apply.
import { isListed, parseQuorum } from '../../../postgres/quorum.js';
import { formatBytes } from '../../../postgres/units.js';
import { listOf } from '../../../text.js';
import { desiredCommitRule } from '../config/desired.js';
import type { Draft } from '../draft.js';
import { lineOf } from '../node-facts.js';
import type { Node } from '../node.js';
import { hasReadableFiles } from './disproof.js';
import { canFence } from './fencing.js';

/** `gap` is why nothing is proven. With `complete`, the old primary is stopped and the target has all of its WAL. */
export function lossNote(old: Node | undefined, target: Node, gap: string | undefined, complete: boolean): string[] {
  if (gap !== undefined) return [`Commits that ${old?.name ?? 'the old primary'} acknowledged may be lost: ${gap}.`];
  if (complete) return [`Nothing is lost: ${target.name} has all of its WAL.`];
  const proof = `Nothing acknowledged is lost: the synchronous quorum proves that ${target.name} has it, except from sessions that lowered synchronous_commit or cancelled the wait.`;
  if (!old || hasReadableFiles(old)) return [proof];
  return [
    proof,
    `That rests on the synchronous list that the last apply recorded, since the files of ${old.name} cannot be read. It does not hold if someone has changed the list or synchronous_commit there by hand.`,
  ];
}

export function aheadNote(target: Node, ahead: Node[]): string[] {
  return ahead.map((node) => {
    const bytes = lineOf(node).position - lineOf(target).position;
    const by = lineOf(node).timeline === lineOf(target).timeline ? ` by ${formatBytes(bytes)}` : '';
    return `${node.name} is further ahead${by}${node.server.promotable ? `: consider \`primary: ${node.name}\`` : ''}.`;
  });
}

export function fenceNote(old: Node | undefined, unheld: boolean): string[] {
  if (!old || canFence(old)) return [];
  const reboot = unheld
    ? 'Nothing is sure to hold it back if it is started again.'
    : 'If it reboots, the boot check holds it back.';
  return [
    `${old.name} cannot be fenced, so it may still take writes: keep clients away from it, or power it off. ${reboot}`,
  ];
}

/** The record may have missed a promotion, or hold one that was never carried out. */
export function unseenNote(draft: Draft, old: Node | undefined): string[] {
  const replaced = draft.found?.promotion.from?.server;
  return draft.nodes
    .filter((node) => !node.seen && node !== old && node.built)
    .filter((node) => node.server.promotable || draft.member(node)?.promotable || node.name === replaced)
    .map(({ name }) => {
      const unfinished = name === replaced ? 'the last promotion was never finished, or ' : '';
      return `${name} cannot be seen. If ${unfinished}it was promoted while these servers were away, it may still take writes, and its data must be moved aside.`;
    });
}

export function stallNote(draft: Draft, target: Node, followers: Node[]): string[] {
  const quorum = parseQuorum(desiredCommitRule(draft, target).names);
  if (!quorum || followers.filter(({ name }) => isListed(quorum, name)).length >= quorum.count) return [];
  return [
    `Writes will stall on ${target.name} until another listed standby streams from it, or replication.synchronous is changed.`,
  ];
}

/** A promotion takes the next timeline that its server knows of, and a timeline is told only by number and fork. */
export function twinTimelineNote(draft: Draft, old: Node | undefined, target: Node): string[] {
  const { timeline, position } = lineOf(target);
  const promoted = draft.find(draft.found?.promotion.server);
  const last = draft.found?.promotion;
  const known = promoted === target ? last?.priorTimeline : last?.timeline;
  const unseenBranch = (known ?? 0) > timeline && !old?.seen;
  const seenBranch = draft.nodes.some((node) =>
    lineOf(node).history.some((fork) => fork.timeline === timeline && fork.lsn >= position),
  );
  if (!unseenBranch && !seenBranch) return [];
  return [
    `${target.name} never followed the last promotion, so it starts a second timeline ${timeline + 1}, which may look the same as the first. Move aside the data of any server that was on the first and that no plan offers to rebuild.`,
  ];
}

export function strandedNote(old: Node | undefined, slots: string[]): string[] {
  const source = old?.hasData ? '' : ' (seen in use by an earlier apply)';
  return slots.length === 0
    ? []
    : [`Slots are not replicated, so whatever reads ${listOf(slots)}${source} is stranded.`];
}
