import { countOf, indent } from '../../text.js';
import type { Notice, Plan, Step } from '../plan/plan.js';
import { changeGroups, serversText } from './changes.js';
import { printable, table } from './terminal.js';

function summaryOf({ cluster, steps, refusals }: Plan): string {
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

function changeRows(steps: readonly Step[]): string[][] {
  return changeGroups(steps).map(({ change: { name, before, after, restart, origin }, servers }) => {
    const sign = before === undefined ? '+' : after === undefined ? '-' : '~';
    const values = [before, after].filter((value) => value !== undefined).map((value) => value || "''");
    const notes = [
      `on ${serversText(servers)}`,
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

function scheduleRows({ schedules = [] }: Plan): string[][] {
  return schedules.map(({ type, words, timeZone, next }) => [
    type,
    `${words} (${timeZone})`,
    next ? `next at ${next}` : '',
  ]);
}

export function textOfPlan(plan: Plan): string {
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
