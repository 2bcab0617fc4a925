// Logical decoding waits for each slot in synchronized_standby_slots, and for ever if the server has no such slot.
import type { Settings } from '../../../postgres/catalogue.js';
import { slotOf } from '../../../postgres/names.js';
import { joinList, splitList } from '../../../postgres/values.js';
import type { Draft } from '../draft.js';
import type { Node } from '../node.js';

export const DECODING_WAITS_FOR = 'synchronized_standby_slots';

/** The spec's list as this server can keep to it: without its own slot, and with a standby's old slot until that has moved. */
export function decodingSettings(draft: Draft, node: Node, desired: Settings): Settings {
  const listed = splitList(DECODING_WAITS_FOR, desired[DECODING_WAITS_FOR] ?? '');
  const slots = listed.flatMap((slot) => {
    const standby = draft.nodes.find(({ server }) => slotOf(server) === slot);
    if (standby === node) return [];
    const inUse = standby?.inForce.primary_slot_name;
    return inUse !== undefined && draft.record?.formerSlots?.includes(inUse) && node.slots.has(inUse) ? inUse : slot;
  });
  return slots.join() === listed.join() ? {} : { [DECODING_WAITS_FOR]: joinList(DECODING_WAITS_FOR, slots) };
}
