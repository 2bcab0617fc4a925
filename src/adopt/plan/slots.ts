// The slots that an adopted cluster's standbys used before the takeover.
import type { Slot } from '../../observe/state.js';
import type { Draft } from '../../plan/draft.js';
import type { Node } from '../../plan/node.js';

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
