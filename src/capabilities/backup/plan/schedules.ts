// The timers on each server, and the schedules in words.
import cronstrue from 'cronstrue';
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import type { Change, PlannedSchedule } from '../../../core/plan/plan.js';
import type { Cron } from '../../../core/spec/cron.js';
import type { Spec } from '../../../core/spec/spec.js';
import { formatTime, nextRun } from '../../../core/spec/time-zone.js';
import type { Files } from '../../../host/files.js';
import { listOf } from '../../../text.js';
import { scheduleIn, unitPrefix, unitsFor } from '../host/units.js';
import type { ServerBackupFacts } from '../observe/state.js';
import { JOB_TYPES } from '../spec/schema.js';
import { ARCHIVE, RETENTION } from './parts.js';
import { backupState } from './state.js';

/** With no `now`, or no timers, there is no next run. */
export function plannedSchedule(
  { servers }: Spec,
  { type, cron, timeZone }: { type: string; cron: Cron; timeZone: string },
  now: number | undefined,
): PlannedSchedule {
  const line = cron.line.toUpperCase();
  const words = cronstrue.toString(line, { use24HourTimeFormat: true, logicalAndDayFields: !cron.eitherDay });
  const runs = now !== undefined && !servers.some(({ local }) => local);
  return {
    type,
    cron: cron.line,
    timeZone,
    words: words.charAt(0).toLowerCase() + words.slice(1),
    next: runs ? formatTime(nextRun(cron, timeZone, now), timeZone) : undefined,
  };
}

export function schedulesOf(spec: Spec, now: number | undefined): PlannedSchedule[] {
  const { schedules = [], timeZone = 'UTC' } = spec.backup ?? {};
  return schedules.map((schedule) => plannedSchedule(spec, { ...schedule, timeZone }, now));
}

function driftOf({ units, timers, overrides }: ServerBackupFacts, wanted: Files): string[] {
  const edited = Object.keys({ ...units, ...wanted }).filter((name) => units[name] !== wanted[name]);
  const stopped = Object.keys(timers).filter((name) => !timers[name]?.running && !edited.includes(name));
  return [
    ...edited.map((name) => `${name} is ${name in units ? (name in wanted ? 'edited' : 'left over') : 'missing'}`),
    ...stopped.map((name) => `${name} is disabled or stopped`),
    ...overrides.map((file) => `${file} overrides a unit, and is moved aside`),
  ];
}

/** Makes the node's units these. */
export function setTimers(draft: Draft, node: Node, units: Files): void {
  const facts = node.seen?.backup;
  const drift = facts ? driftOf(facts, units) : [];
  if (!facts || drift.length === 0) return;
  const changes = JOB_TYPES.flatMap((type): Change | [] => {
    const name = `${unitPrefix(facts.layout)}-${type}.timer`;
    const [before, after] = [scheduleIn(facts.units[name]), scheduleIn(units[name])];
    return before === after ? [] : { kind: 'backup', name: `${type} schedule`, before, after };
  });
  const reason =
    Object.keys(units).length === 0
      ? 'remove the timers'
      : Object.keys(facts.units).length === 0
        ? 'timers, which act on whichever server is right at the time'
        : changes.length > 0
          ? `the ${listOf(changes.map(({ name }) => name))}`
          : listOf(drift);
  const needs = Object.keys(units).length === 0 ? [] : [ARCHIVE, RETENTION];
  draft.add(
    node,
    { action: 'schedule', units },
    { reason, changes, parallel: true, part: `the timers of ${node.name}`, needs },
  );
}

export function installTimers(draft: Draft): void {
  const { backup } = draft.spec;
  for (const node of draft.nodes.filter(({ managed, leaving, server }) => managed && !leaving && !server.local)) {
    const layout = node.seen?.backup?.layout;
    if (!backup) setTimers(draft, node, {});
    else if (node.seen?.backup?.unknownZone)
      draft.refusePart(
        node,
        `${node.name} does not know the time zone ${backup.timeZone}. Use its present name, or install tzdata-legacy.`,
      );
    else if (layout && backupState(draft).setups?.ready.has(node)) setTimers(draft, node, unitsFor(backup, layout));
  }
}
