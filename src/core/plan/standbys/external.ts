// The slots of the receivers that pgsteady does not run. Each has one on the primary, and has to find that by itself.
import { isListed } from '../../../postgres/quorum.js';
import type { Slot } from '../../observe/state.js';
import { type External, externalsOf } from '../../spec/spec.js';
import type { Draft } from '../draft.js';
import type { Node } from '../node.js';
import { activeQuorum } from '../quorum.js';
import { keptWithoutSlot } from './kept-wal.js';
import { dropSlot } from './slots.js';

function ensureExternalSlot(draft: Draft, node: Node, { name, slot }: External): void {
  const found = node.slots.get(slot);
  if (found?.physical === false)
    return draft.refusePart(node, `${name} cannot have the slot ${slot}: on ${node.name}, that is a logical one.`);
  if (found && (found.active || !found.lost)) return;
  if (found)
    draft.warn(
      node,
      `The slot of ${name} has lost its WAL, and is made again. What ${name} has may have a gap: take a new backup there.`,
    );
  draft.add(node, { action: 'create-slot', slot, replace: found !== undefined }, { reason: `keep WAL for ${name}` });
  node.slots.set(slot, { name: slot, physical: true, active: false, lost: false });
}

/** On the primary, or on a standby that is about to be promoted. */
export function ensureExternalSlots(draft: Draft, node: Node): void {
  if (node.managed && node.running)
    for (const external of externalsOf(draft.spec)) ensureExternalSlot(draft, node, external);
}

function slotOn({ seen }: Node, slot: string): Slot | undefined {
  return seen?.live?.slots.find(({ name, lost }) => name === slot && !lost);
}

/** Those that are further behind the primary than the WAL that `target` keeps. A new slot brings none back. */
export function externalsBehind(draft: Draft, target: Node): string[] {
  const { primary } = draft;
  const { position = 0 } = primary.seen?.live ?? {};
  const isBehind = ({ slot }: External): boolean => {
    const needed = slotOn(primary, slot)?.restart ?? position;
    const own = target === primary ? undefined : slotOn(target, slot);
    const isKept = own !== undefined && (own.active || (own.restart ?? Infinity) <= needed);
    return !isKept && position - needed > keptWithoutSlot(draft, target);
  };
  return externalsOf(draft.spec)
    .filter(isBehind)
    .map(({ name }) => name);
}

function dropAbsentSlot(draft: Draft, { name, slot }: External, holders: Node[]): void {
  const quorum = activeQuorum(draft);
  if (quorum && isListed(quorum, name)) return;
  const loss = `the slot ${slot} is dropped, and with it the WAL that ${name} has not received`;
  if (!draft.mayGoAhead('drop', ['slot', slot], name, `${name} is absent from now on, which needs consent: ${loss}.`))
    return;
  for (const node of holders) dropSlot(draft, node, slot, { reason: loss, impact: 'destructive' });
}

/** A former primary keeps the slot until the receiver has left it, since it may know no other address. */
export function dropLeftExternalSlots(draft: Draft): void {
  const { primary, nodes, spec } = draft;
  for (const external of spec.replication.external ?? []) {
    const { name, slot, absent } = external;
    const holders = nodes.filter((node) => node.managed && node.running && node.slots.get(slot)?.physical);
    if (absent && holders.length > 0) dropAbsentSlot(draft, external, holders);
    for (const node of absent ? [] : holders.filter((holder) => holder !== primary)) {
      if (primary.slots.get(slot)?.active)
        dropSlot(draft, node, slot, { reason: `${name} streams from ${primary.name} now` });
      else
        draft.warn(
          node,
          `${name} confirms no commit until it streams from ${primary.name}. If that lacks the WAL that it needs, let it catch up from ${node.name} first. An apply after that drops its slot on ${node.name}.`,
        );
    }
  }
}
