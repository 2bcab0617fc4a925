// What `status`, `check` and a plan say of dumps.
import { type Observation, clockOf } from '../../core/observe/state.js';
import type { Results, Subject } from '../../core/report/check/result.js';
import type { StatusPart } from '../../core/report/reporter.js';
import type { JournalEvent } from '../../core/server/journal.js';
import type { Spec } from '../../core/spec/spec.js';
import { MINUTE, formatTime, nextRun } from '../../core/spec/time-zone.js';
import { formatBytes } from '../../postgres/units.js';
import { settingIn } from '../backup/index.js';
import { fileEndingIn } from './files.js';
import { type Dump, type DumpFacts, dumpsIn } from './observe.js';
import type { Dumps } from './spec.js';

/** A timer may be late, as after a reboot. */
const GRACE_MS = 10 * MINUTE;

interface Finding {
  message: string;
  server?: string;
}

function factsIn({ servers }: Observation): DumpFacts[] {
  return servers.flatMap((observed) => (observed.seen && observed.dumps) || []);
}

function latest(observation: Observation, kind: 'lastDump' | 'lastDrill'): JournalEvent | undefined {
  const events = factsIn(observation).flatMap((facts) => facts[kind] ?? []);
  return events.sort((a, b) => a.time.localeCompare(b.time)).at(-1);
}

function missedTime({ cron, timeZone }: Dumps, observation: Observation): number | undefined {
  const facts = factsIn(observation);
  const since = Math.min(...facts.map(({ timerSince }) => timerSince ?? Infinity));
  if (!cron || since === Infinity || facts.some(({ isRunning }) => isRunning)) return undefined;
  const newest = (dumpsIn(observation)[0]?.dump.began ?? 0) * 1000;
  const due = nextRun(cron, timeZone, Math.max(since, newest));
  return due + GRACE_MS < (clockOf(observation) ?? 0) ? due : undefined;
}

export function* dumpFindings({ dumps }: Spec, observation: Observation): Generator<Finding> {
  if (!dumps) return;
  const { directory, timeZone } = dumps;
  for (const [kind, what] of [
    ['lastDump', 'dump'],
    ['lastDrill', 'drill of a dump'],
  ] as const) {
    const { outcome, server, reason = '' } = latest(observation, kind) ?? {};
    if (outcome === 'failed') yield { server, message: `The last ${what} failed on ${server ?? ''}: ${reason}` };
  }
  const missed = missedTime(dumps, observation);
  if (missed !== undefined) yield { message: `There is no dump for ${formatTime(missed, timeZone)}.` };
  for (const { server, dumps: facts } of observation.servers.filter((observed) => observed.seen))
    if (facts && !facts.found && settingIn(fileEndingIn(facts.files, '/settings'), 'DIRECTORY') === directory)
      yield {
        server: server.name,
        message: `${directory} cannot be read on ${server.name}. Mount it, or make it again.`,
      };
}

function dumpText({ name, bytes, server }: Dump): string {
  return `${name} (${formatBytes(bytes)}), from ${server}`;
}

export function dumpStatus(spec: Spec, observation: Observation): StatusPart {
  if (!spec.dumps) return { json: {}, lines: [] };
  const { directory } = spec.dumps;
  const newest = dumpsIn(observation)[0]?.dump;
  const lastDump = newest && { ...newest, began: new Date(newest.began * 1000).toISOString() };
  return {
    json: { dumps: { directory, lastDump } },
    lines: [`last dump    ${newest ? dumpText(newest) : 'none known'}, in ${directory}`],
    warnings: [...dumpFindings(spec, observation)],
  };
}

export function* dumpChecks({ spec, observation }: Subject): Results {
  const findings = [...dumpFindings(spec, observation)];
  for (const finding of findings) yield { check: 'dumps', level: 'warning', ...finding };
  const newest = dumpsIn(observation)[0]?.dump;
  if (spec.dumps && findings.length === 0)
    yield {
      check: 'dumps',
      level: 'ok',
      message: newest ? `the last dump is ${dumpText(newest)}` : 'no dump is due yet',
    };
}
