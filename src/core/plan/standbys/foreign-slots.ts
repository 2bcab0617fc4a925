// Other people's slots. They stay behind when their server hands over or is rebuilt.
import { isOurSlot } from '../../../postgres/names.js';
import { type Slot } from '../../observe/state.js';
import type { Node } from '../node.js';

/** A subscription makes one for each table, for as long as its first copy takes. */
export const TABLE_SYNC_SLOT = /^pg_\d+_sync_/;

/** A logical slot's reader may poll, or be restarting, so being idle shows nothing. A synced one is only a copy. */
function hasReader({ physical, active, lost, synced }: Slot, node: Node): boolean {
  return physical ? active : !lost && !(synced && node.fenced);
}

export function foreignSlotsInUse(node: Node): string[] {
  const isMembers = ({ name }: Slot): boolean =>
    node.externalSlots.has(name) || (node.record?.members.some(({ slot }) => slot === name) ?? false);
  const isForeign = (slot: Slot): boolean => !isOurSlot(slot) && !isMembers(slot) && !isFormerSlot(node, slot);
  return [...node.slots.values()].filter((slot) => hasReader(slot, node) && isForeign(slot)).map(({ name }) => name);
}

/** Those of `slots` that are gone once `target` is the primary. From PostgreSQL 17 on, it may have copies. */
export function strandedBy(target: Node, slots: readonly string[]): string[] {
  return slots.filter((name) => {
    const copy = target.slots.get(name);
    return !copy?.synced || copy.lost;
  });
}

/** What the record says, and what the old primary's own disk does if it can be read. */
export function slotsOfLostPrimary(old: Node | undefined, recorded: readonly string[] = []): string[] {
  const stored = (old && old.foundData?.storedSlots) ?? [];
  const logical = stored.filter(({ physical }) => !physical).map(({ name }) => name);
  return [...new Set([...recorded, ...logical, ...(old ? foreignSlotsInUse(old) : [])])].sort();
}

/** A slot stays on record while it exists, so that a consumer which comes and goes is not a change each time. */
export function slotsToRecord(primary: Node, recorded: string[]): string[] {
  const lasting = foreignSlotsInUse(primary).filter((name) => !TABLE_SYNC_SLOT.test(name));
  return [...primary.slots.keys()].filter(
    (name) => lasting.includes(name) || (recorded.includes(name) && !primary.externalSlots.has(name)),
  );
}

/** One that a standby used before an adoption, or under another manager. */
export function isFormerSlot({ record }: Node, { name, physical }: Slot): boolean {
  return physical && (record?.formerSlots?.includes(name) ?? false);
}
