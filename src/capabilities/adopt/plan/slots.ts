// The slots that an adopted cluster's standbys used before the takeover.
import { DECODING_WAITS_FOR } from '../../../core/plan/config/decoding.js';
import { desiredSettings } from '../../../core/plan/config/desired.js';
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { slotOf } from '../../../postgres/names.js';
import { splitList } from '../../../postgres/values.js';

/** Logical decoding would wait for ever for a slot that the takeover drops. */
export function refuseFormerSlots(draft: Draft, members: readonly Node[]): void {
  const listed = new Set(
    members.flatMap((node) => splitList(DECODING_WAITS_FOR, desiredSettings(draft, node)[DECODING_WAITS_FOR] ?? '')),
  );
  for (const { name, server, inForce, fenced } of members) {
    const slot = inForce.primary_slot_name ?? '';
    if (fenced && listed.has(slot) && slot !== slotOf(server))
      draft.refusePlan(
        undefined,
        `${DECODING_WAITS_FOR} names ${slot}, which the takeover drops. Write ${slotOf(server)}, the slot that ${name} gets.`,
      );
  }
}
