import { plainWalCommand } from '../backup/host/site.js';
import type { Change, Notice, Plan, Step } from '../plan/plan.js';
import { countOf, indent, listOf } from '../text.js';
import { printable, table } from './terminal.js';

/** How standbys find their upstream. The steps' reasons say that in words. */
const PLUMBING = new Set(['primary_conninfo', 'primary_slot_name']);

export function summaryOf({ cluster, steps, refusals }: Plan): string {
  if (steps.length === 0) return `${cluster}: ${refusals.length > 0 ? 'refused' : 'nothing to do'}`;
  const count = (impact: Step['impact']): number => steps.filter((step) => step.impact === impact).length;
  const pauses = count('write-pause');
  const parts = [
    countOf(steps.length, 'step'),
    pauses === 0 ? 'no write pause' : pauses === 1 ? 'one write pause' : countOf(pauses, 'write pause'),
    ...(count('destructive') > 0 ? [`${count('destructive')} destructive`] : []),
    ...(refusals.length > 0 ? [countOf(refusals.length, 'refusal')] : []),
  ];
  return `${cluster}: ${parts.join(', ')}`;
}

/** One change for each name on each server, from its first value to its last. */
function netChanges(steps: readonly Step[]): { change: Change; server: string }[] {
  const net = new Map<string, { change: Change; server: string }>();
  for (const { server, changes } of steps) {
    for (const change of changes.filter(({ name, origin }) => !PLUMBING.has(name) || origin)) {
      const isLine = change.kind === 'hba' || change.kind === 'ident';
      const key = JSON.stringify([server, change.name, isLine && [change.before, change.after]]);
      const first = net.get(key)?.change ?? change;
      const show = (value?: string): string | undefined =>
        value && change.name.endsWith('_command') ? plainWalCommand(value) : value;
      net.set(key, { server, change: { ...first, before: show(first.before), after: show(change.after) } });
    }
  }
  return [...net.values()];
}

function changeRows(steps: readonly Step[]): string[][] {
  const groups = new Map<string, { change: Change; servers: string[] }>();
  for (const { change, server } of netChanges(steps)) {
    const key = JSON.stringify(change);
    groups.set(key, { change, servers: [...(groups.get(key)?.servers ?? []), server] });
  }
  return [...groups.values()].map(({ change: { name, before, after, restart, origin }, servers }) => {
    const sign = before === undefined ? '+' : after === undefined ? '-' : '~';
    const values = [before, after].filter((value) => value !== undefined).map((value) => value || "''");
    const notes = [
      `on ${servers.length > 4 ? countOf(servers.length, 'server') : listOf(servers.sort())}`,
      ...(restart ? ['needs a restart'] : []),
      ...(origin ? [`set in ${origin}`] : []),
    ];
    return [`${sign} ${name}`, `${[...new Set(values)].join(' → ')}   (${notes.join('; ')})`];
  });
}

export function noticeText(label: string, { message, token }: Notice): string {
  const [first = '', ...rest] = message.split('\n');
  const consent = token
    ? [
        `To consent: --allow ${token}`,
        '(with Pulumi, put that token in PGSTEADY_ALLOW or the config key pgsteady:allow)',
      ]
    : [];
  return printable([`${label}: ${first}`, ...[...rest, ...consent].map((line) => indent(line))].join('\n'));
}

export function stepLines(steps: readonly Step[]): string[] {
  const width = String(steps.length).length;
  return table(
    steps.map((step, index) => [String(index + 1).padStart(width), step.server, step.action, step.impact, step.reason]),
  );
}

export function scheduleRows({ schedules = [] }: Plan): string[][] {
  return schedules.map(({ type, words, timeZone, next }) => [
    type,
    `${words} (${timeZone})`,
    next ? `next at ${next}` : '',
  ]);
}

export function planText(plan: Plan): string {
  const blocks = [
    summaryOf(plan),
    indent(table(changeRows(plan.steps)).join('\n')),
    indent(stepLines(plan.steps).join('\n')),
    indent(table(scheduleRows(plan)).join('\n')),
    plan.warnings.map((notice) => noticeText('warning', notice)).join('\n'),
    plan.refusals.map((notice) => noticeText('refused', notice)).join('\n'),
  ];
  return `${printable(blocks.filter((block) => block !== '').join('\n\n'))}\n`;
}
