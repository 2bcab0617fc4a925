// Gives every server the means to dump, since any may be the one to do it after a promotion.
import { isDeepStrictEqual } from 'node:util';
import { clockOf } from '../../core/observe/state.js';
import type { Draft } from '../../core/plan/draft.js';
import type { Node } from '../../core/plan/node.js';
import type { Part } from '../../core/plan/parts.js';
import type { Change } from '../../core/plan/plan.js';
import type { Spec } from '../../core/spec/spec.js';
import type { Files } from '../../host/files.js';
import { countOf, listOf } from '../../text.js';
import { scheduleIn, settingIn } from '../backup/index.js';
import { dumpFiles, fileEndingIn, hasTimer, keepIn } from './files.js';
import type { Dump, DumpFacts } from './observe.js';
import { dumpFindings } from './report.js';
import { type Keep, keepText, spareStandbys } from './spec.js';

/** As store.pl would once there is one more. */
function expiredBy({ count, seconds = 0 }: Keep, found: readonly Dump[], now: number): string[] {
  const isExpired = ({ began }: Dump, index: number): boolean =>
    count === undefined ? now / 1000 - began > seconds : found.length - index >= count;
  return found.filter(isExpired).map(({ name }) => name);
}

/** The dumps that the spec's `keep` would delete, and the one in force would not. */
function newlyExpired({ observation }: Draft, keep: Keep): string[] {
  const now = clockOf(observation) ?? 0;
  const facts = observation.servers.flatMap((observed) => (observed.seen && observed.dumps) || []);
  const inForce = facts.flatMap(({ files }) => keepIn(files) ?? []);
  const lost = facts.flatMap(({ found = [] }) => {
    const doomed = inForce.flatMap((other) => expiredBy(other, found, now));
    return expiredBy(keep, found, now).filter((name) => !doomed.includes(name));
  });
  return [...new Set(lost)];
}

function shownIn(files: Files): Record<string, string | undefined> {
  const [settings, keep] = [fileEndingIn(files, '/settings'), keepIn(files)];
  const databases = /^DATABASES='([^]*?)'\n[A-Z_]+=/m.exec(settings ?? '')?.[1];
  return {
    directory: settingIn(settings, 'DIRECTORY'),
    cron: scheduleIn(fileEndingIn(files, '.timer')),
    databases: databases === '' ? 'all' : databases?.replaceAll('\n', ', '),
    keep: keep && keepText(keep),
  };
}

function changesBetween(before: Files, after: Files): Change[] {
  const [was, is] = [shownIn(before), shownIn(after)];
  return Object.keys(is)
    .filter((key) => was[key] !== is[key])
    .map((key) => ({ kind: 'backup', name: `backup.dumps.${key}`, before: was[key], after: is[key] }));
}

function driftOf(spec: Spec, facts: DumpFacts, files: Files): string | undefined {
  if (Object.keys(facts.files).length === 0) {
    const spares = spareStandbys(spec).map(({ name }) => name);
    return `dumps, from ${listOf([...spares, 'the primary'], 'or else')}`;
  }
  if (!isDeepStrictEqual(facts.files, files)) return 'bring the files for dumps in line';
  if (hasTimer(files) && facts.timerSince === undefined) return 'the timer for dumps is disabled or stopped';
  return facts.leftPaused ? 'resume the replay that a killed dump has left paused' : undefined;
}

export function removeDumps(draft: Draft, node: Node): void {
  const found = node.seen?.dumps?.files ?? {};
  if (Object.keys(found).length === 0 || !node.managed || draft.lastOperation(node, 'configure-dumps')) return;
  const details = { reason: 'stop taking dumps; those that there are stay', changes: changesBetween(found, {}) };
  draft.add(node, { action: 'configure-dumps', files: {} }, { ...details, parallel: true, part: dumpsPart(node) });
}

function dumpsPart({ name }: Node): Part {
  return `the dumps of ${name}`;
}

export function alignDumps(draft: Draft): void {
  const { spec } = draft;
  const managed = draft.nodes.filter((node) => node.managed);
  for (const node of managed.filter(({ retired }) => retired || !spec.dumps)) removeDumps(draft, node);
  if (!spec.dumps) return;

  const { keep, directory } = spec.dumps;
  const lost = newlyExpired(draft, keep);
  const loss = `${countOf(lost.length, 'more dump')} at the next one`;
  const refusal = `Keeping ${keepText(keep)} would delete ${loss}.`;
  if (lost.length > 0 && !draft.mayGoAhead('expire', ['dumps'], [keep, lost], refusal)) return;
  for (const node of managed.filter(({ prepared, leaving }) => prepared && !leaving)) {
    const facts = node.seen?.dumps;
    if (!facts) continue;
    const files = dumpFiles(spec, node.server, facts.layout);
    const reason = driftOf(spec, facts, files);
    if (reason === undefined) continue;
    draft.add(
      node,
      { action: 'configure-dumps', files, directory },
      {
        reason: lost.length > 0 ? `${reason}; this deletes ${loss}` : reason,
        changes: changesBetween(facts.files, files),
        parallel: true,
        part: dumpsPart(node),
      },
    );
  }
  for (const { message, server } of dumpFindings(spec, draft.observation)) draft.warn(draft.find(server), message);
}
