// Each standby has one slot, on the server that it streams from.
import { isOurSlot, slotOf } from '../../../postgres/names.js';
import type { Slot } from '../../observe/state.js';
import { needed } from '../../spec/needs.js';
import { replaysArchive } from '../ask.js';
import type { Draft, StepDetails } from '../draft.js';
import { isSlow } from '../node-facts.js';
import type { Node } from '../node.js';
import { ROLLOUT } from '../parts.js';
import { isFormerSlot } from './foreign-slots.js';

export function hasSlot(standby: Node, upstream: Node): boolean {
  return upstream.slots.get(slotOf(standby.server))?.lost === false;
}

/** A standby may stream from another that streams from no one. */
export function getsNewWal(draft: Draft, standby: Node): boolean {
  let source = standby.streamsFrom;
  for (let hops = draft.nodes.length; source && !draft.isPrimary(source) && hops > 0; hops--)
    source = source.streamsFrom;
  return source === draft.primary;
}

export function ensureSlot(draft: Draft, standby: Node, upstream: Node): void {
  if (hasSlot(standby, upstream) || !upstream.managed || !upstream.running || replaysArchive(draft, standby)) return;
  const slot = slotOf(standby.server);
  // A new slot keeps WAL only from the last checkpoint, so a standby gets that far before it leaves its old upstream.
  const moving = getsNewWal(draft, standby) && standby.streamsFrom !== upstream && standby.running && !isSlow(standby);
  draft.add(
    upstream,
    {
      action: 'create-slot',
      slot,
      replace: upstream.slots.has(slot),
      awaitReceiptBy: moving ? standby.name : undefined,
    },
    { reason: `keep WAL for ${standby.name}` },
  );
  upstream.slots.set(slot, { name: slot, physical: true, active: false, lost: false });
}

function dropFormerSlot(draft: Draft, node: Node, slot: Slot): void {
  const isUsed = draft.standbys.some(({ follows, inForce }) => !follows || inForce.primary_slot_name === slot.name);
  if (isUsed || !node.managed) return;
  draft.add(
    node,
    { action: 'drop-slot', slot: slot.name },
    { reason: `the standby that used ${slot.name} has a new slot` },
  );
  node.slots.delete(slot.name);
}

function isDeclared({ spec }: Draft, { name, physical }: Slot): boolean {
  return !physical && needed(spec, 'logicalSlots').includes(name);
}

/** A former primary's own copy of a feed's slot keeps WAL for no one, and stops it from syncing any slot. */
function isLeftBehind(draft: Draft, node: Node, slot: Slot): boolean {
  const successor = draft.primary.slots.get(slot.name);
  const hasMoved = node.fenced && successor?.physical === false && !successor.lost;
  return hasMoved && !slot.active && (slot.failover ?? isDeclared(draft, slot));
}

export function dropSlot(draft: Draft, node: Node, slot: string, details: StepDetails): void {
  draft.add(node, { action: 'drop-slot', slot }, { ...details, part: `the slot ${slot}`, needs: [ROLLOUT] });
  node.slots.delete(slot);
}

/** The slots of a standby that this plan cannot move stay wherever they are. */
export function dropUnusedSlots(draft: Draft): void {
  const owners = new Map(draft.nodes.map((node) => [slotOf(node.server), node]));
  for (const node of draft.nodes.filter(({ running, retired }) => running && !retired)) {
    for (const slot of node.slots.values()) {
      if (isFormerSlot(node, slot)) {
        dropFormerSlot(draft, node, slot);
        continue;
      }
      if (slot.synced && node.fenced) continue;
      if (isLeftBehind(draft, node, slot)) {
        if (node.managed) dropSlot(draft, node, slot.name, { reason: `${slot.name} is on ${draft.primary.name} now` });
        continue;
      }
      if (isDeclared(draft, slot) || node.externalSlots.has(slot.name)) continue;
      if (!isOurSlot(slot) && !(slot.physical && owners.has(slot.name))) {
        const cost =
          slot.active || slot.lost ? '' : ' It is not in use, and keeps WAL up to replication.maxRetainedWal.';
        draft.warn(node, `The slot ${slot.name} on ${node.name} is not pgsteady's, and is left alone.${cost}`);
        continue;
      }
      const owner = owners.get(slot.name);
      const isCopied = draft.manager.copiesSlots(draft) && !(owner?.server.fromArchive && owner.follows?.length === 0);
      const isUsed = isCopied || (owner?.follows?.includes(node) ?? true);
      const isNeeded = owner && owner !== node && !owner.retired && isUsed;
      // After a rename, a standby that cannot be reconfigured goes on using the slot of its old name.
      const unexplained = !owner && draft.standbys.some(({ follows }) => !follows);
      if (isNeeded || unexplained || !node.managed) continue;
      const reason = owner ? `${owner.name} no longer streams from ${node.name}` : `no server uses ${slot.name}`;
      dropSlot(draft, node, slot.name, { reason });
    }
  }
}
