// A server does not start with settings that leave no room for what it has stored.
import { canonicalValue } from '../../../postgres/values.js';
import { countOf, listOf } from '../../../text.js';
import { desiredSettings } from '../config/desired.js';
import type { Draft } from '../draft.js';
import type { Node } from '../node.js';

interface Requirement {
  setting: string;
  isMetBy: (value: string) => boolean;
  /** What the server has, and how to be rid of it. */
  stored: string;
  cure: string;
}

function requirementsOf({ major }: Draft, node: Node): Requirement[] {
  const live = node.seen?.live;
  const slots = live?.slots ?? node.foundData?.storedSlots ?? [];
  const logical = slots.filter(({ physical }) => !physical).map(({ name }) => name);
  const isCopy = live?.inRecovery === true && live.slots.some(({ synced }) => synced);
  const roomFor = (setting: string, count: number, noun: string, cure: string): Requirement => ({
    setting,
    isMetBy: (value) => Number(value) >= count,
    stored: countOf(count, noun),
    cure,
  });
  const forOrigins = major >= 18 ? 'max_active_replication_origins' : 'max_replication_slots';
  return [
    {
      setting: 'wal_level',
      isMetBy: (value) => value === 'logical' || logical.length === 0,
      stored: `the logical slot ${listOf(logical)}`,
      cure: isCopy ? 'That is a copy, which goes soon after the slot on the primary' : 'Drop that first',
    },
    roomFor('max_replication_slots', slots.length, 'replication slot', 'Drop some first'),
    roomFor(forOrigins, live?.replicationOrigins ?? 0, 'replication origin', 'Drop their subscriptions first'),
    roomFor('max_prepared_transactions', live?.preparedTransactions ?? 0, 'prepared transaction', 'End them first'),
  ];
}

/** Refuses such a setting on every server, so that none restarts for nothing. Their other changes go on. */
export function keepSettingsThatStoredStateNeeds(draft: Draft): void {
  const valueOn = (node: Node, name: string): string =>
    canonicalValue(draft.catalogue, name, desiredSettings(draft, node)[name]) ?? '';
  for (const node of draft.nodes.filter(({ hasData, leaving }) => hasData && !leaving)) {
    for (const { setting, isMetBy, stored, cure } of requirementsOf(draft, node)) {
      const [wanted, present] = [
        valueOn(node, setting),
        canonicalValue(draft.catalogue, setting, node.inForce[setting]),
      ];
      if (present === undefined || isMetBy(wanted) || !isMetBy(present)) continue;
      draft.refusePart(
        node,
        `${setting} stays ${present}: ${node.name} has ${stored}, and would not start with ${wanted}. ${cure}.`,
      );
      for (const other of draft.nodes.filter((each) => !isMetBy(valueOn(each, setting))))
        other.desired = { ...desiredSettings(draft, other), [setting]: present };
    }
  }
}
