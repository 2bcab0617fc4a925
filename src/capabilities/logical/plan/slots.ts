// Gives the primary the declared logical slots. From PostgreSQL 17 on, the standbys copy them by themselves.
import type { Slot } from '../../../core/observe/state.js';
import type { Draft, StepDetails } from '../../../core/plan/draft.js';
import { ROLLOUT } from '../../../core/plan/parts.js';
import { formatPath } from '../../../core/spec/problem.js';
import { databasePart, mayDrop } from '../../access/index.js';
import { type LogicalSlot, slotPath } from '../spec/spec.js';
import { SYNCS_SLOTS_SINCE, hasLogicalWal } from './settings.js';
import { type LogicalOperation, changeAt, knownFeeds, mayMakeAgain, publicationsPart } from './state.js';

type How = Extract<LogicalOperation, { action: 'logical-slot' }>['how'];

/** Says whether the step is in the plan. */
function addStep(draft: Draft, slot: LogicalSlot, how: How, details: StepDetails): boolean {
  const part = `the slot ${slot.name}`;
  const failover = draft.major >= SYNCS_SLOTS_SINCE;
  draft.add(draft.primary, { action: 'logical-slot', slot, failover, how }, { ...details, part });
  return !draft.isHeldUp(part);
}

function createSlot(draft: Draft, slot: LogicalSlot, found: Slot | undefined): void {
  const { name, database, plugin } = slot;
  const [{ primary }, key] = [draft, formatPath(slotPath(slot))];
  const isLost = found !== undefined || knownFeeds(draft).has(key);
  const fact = found
    ? `no longer has what its reader needs`
    : `is not on ${primary.name}, though the cluster has had it`;
  const message = `The slot ${name} ${fact}. A new one skips every change since its reader last read, so that reader has to copy the data afresh.`;
  if (isLost && !mayMakeAgain(draft, ['slot', name], found?.confirmed, message)) return;
  if (!hasLogicalWal(primary))
    return draft.warn(primary, `${key} is made once ${primary.name} has restarted with wal_level logical.`);
  const isPlanned = addStep(draft, slot, found ? 'replace' : 'create', {
    reason: isLost
      ? `make ${name} again, which skips changes`
      : `keep the changes of ${database} for the reader of ${name}`,
    changes: changeAt(slotPath(slot), found && 'lost', `${plugin}, in ${database}`),
    // pgoutput fails on any change from before its publication was made.
    needs: [ROLLOUT, databasePart(database), publicationsPart(database)],
  });
  if (!isPlanned) return;
  const failover = draft.major >= SYNCS_SLOTS_SINCE || undefined;
  primary.slots.set(name, { name, physical: false, active: false, lost: false, database, plugin, failover });
  knownFeeds(draft).add(key);
}

function letStandbysCopy(draft: Draft, slot: LogicalSlot, found: Slot): void {
  if (found.active)
    return draft.warn(
      undefined,
      `The slot ${slot.name} was made without \`failover\`, so no standby copies it. To change that, stop its reader for one apply.`,
    );
  const changes = changeAt([...slotPath(slot), 'failover'], 'false', 'true');
  if (addStep(draft, slot, 'alter', { reason: `let the standbys copy ${slot.name}`, changes }))
    draft.primary.slots.set(slot.name, { ...found, failover: true });
}

function alignSlot(draft: Draft, slot: LogicalSlot, found: Slot | undefined): void {
  const { database, plugin } = slot;
  const key = formatPath(slotPath(slot));
  const isDeclared = draft.spec.databases.some(({ name }) => name === database);
  if (!found && !isDeclared && database !== 'postgres' && !draft.observation.logical?.has(database))
    return draft.reportSpecFault(undefined, `${key}: there is no database "${database}". Add it under \`databases\`.`);
  if (found && (found.database !== database || found.plugin !== plugin)) {
    const kind = found.physical ? 'physical' : `for ${found.plugin ?? ''} in ${found.database ?? ''}`;
    return draft.reportSpecFault(
      undefined,
      `${key}: the slot of that name is ${kind}, which cannot change. Choose another name.`,
    );
  }
  if (!found || found.lost) return createSlot(draft, slot, found);
  knownFeeds(draft).add(key);
  if (draft.major >= SYNCS_SLOTS_SINCE && !found.failover) letStandbysCopy(draft, slot, found);
}

function dropSlot(draft: Draft, slot: LogicalSlot, found: Slot): void {
  const [path, loss] = [slotPath(slot), 'its reader is cut off, and what it has not read is lost to it'];
  if (found.physical) return draft.refusePart(undefined, `${formatPath(path)} is not dropped: it is a physical slot.`);
  if (!mayDrop(draft, path, ['slot', slot.name], [found.database, found.plugin], loss)) return;
  const details = {
    reason: `drop ${slot.name}`,
    impact: 'destructive',
    changes: changeAt(path, 'present', undefined),
  } as const;
  if (addStep(draft, slot, 'drop', details)) draft.primary.slots.delete(slot.name);
}

export function alignSlots(draft: Draft, slots: readonly LogicalSlot[]): void {
  for (const slot of slots) {
    const found = draft.primary.slots.get(slot.name);
    if (!slot.absent) alignSlot(draft, slot, found);
    else if (found) dropSlot(draft, slot, found);
  }
}
