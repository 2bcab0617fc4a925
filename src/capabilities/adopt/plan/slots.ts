// The slots that an adopted cluster's standbys used before the takeover.
import type { Slot } from '../../../core/observe/state.js';
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { DECODING_WAITS_FOR } from '../../../core/plan/config/decoding.js';
import { desiredSettings } from '../../../core/plan/config/desired.js';
import { slotName } from '../../../postgres/names.js';
import { splitList } from '../../../postgres/values.js';

export function isFormerSlot({ record }: Node, { name, physical }: Slot): boolean {
  return physical && (record?.formerSlots?.includes(name) ?? false);
}

export function dropFormerSlot(draft: Draft, node: Node, slot: Slot): void {
  const needed = draft.standbys.some(({ follows, inForce }) => !follows || inForce.primary_slot_name === slot.name);
  if (needed || !node.managed) return;
  draft.add(
    node,
    { action: 'drop-slot', slot: slot.name },
    { reason: `the standby that used ${slot.name} has a new slot` },
  );
  node.slots.delete(slot.name);
}

/** Logical decoding would wait for ever for a slot that the takeover drops. */
export function refuseFormerSlots(draft: Draft, members: readonly Node[]): void {
  const listed = new Set(
    members.flatMap((node) => splitList(DECODING_WAITS_FOR, desiredSettings(draft, node)[DECODING_WAITS_FOR] ?? '')),
  );
  for (const { name, inForce, fenced } of members) {
    const slot = inForce.primary_slot_name ?? '';
    if (fenced && listed.has(slot) && slot !== slotName(name))
      draft.refuse(
        undefined,
        `${DECODING_WAITS_FOR} names ${slot}, which the takeover drops. Write ${slotName(name)}, the slot that ${name} gets.`,
      );
  }
}
