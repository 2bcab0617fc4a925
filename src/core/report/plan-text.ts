import { countOf, indent } from '../../text.js';
import type { Edit, Impact, Notice, Plan, Step } from '../plan/plan.js';
import { changeGroups, serversText, snapshotLead } from './changes.js';
import { type Colour, type Screen, painted, printable, table, wrapped } from './terminal.js';

const SIGN_COLOURS: Record<string, Colour> = { '+': 'green', '-': 'red', '~': 'yellow' };
const IMPACT_COLOURS: Partial<Record<Impact, Colour>> = {
  'standby-restart': 'cyan',
  'write-pause': 'yellow',
  destructive: 'red',
};
const LABEL_COLOURS: Record<string, Colour> = { warning: 'yellow', refused: 'red', 'still to do': 'red' };

function summaryOf({ cluster, steps, refusals, edits = [], waiting }: Plan): string {
  if (steps.length === 0 && refusals.length > 0) return `${cluster}: refused`;
  if (steps.length === 0 && waiting) return `${cluster}: nothing to do until ${waiting.until}`;
  if (steps.length === 0)
    return `${cluster}: ${edits.length > 0 ? `no steps, ${countOf(edits.length, 'edit')}` : 'nothing to do'}`;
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

function changeRow({ key, before, after }: Edit, notes: string[] = []): string[] {
  const sign = before === undefined ? '+' : after === undefined ? '-' : '~';
  const values = [before, after].filter((value) => value !== undefined).map((value) => value || "''");
  return [`${sign} ${key}`, [...new Set(values)].join(' → ') + (notes.length > 0 ? `   (${notes.join('; ')})` : '')];
}

function changeRows(steps: readonly Step[]): string[][] {
  return changeGroups(steps).map(({ change: { name, before, after, restart, origin, why }, servers }) =>
    changeRow({ key: name, before, after }, [
      `on ${serversText(servers)}`,
      ...(why ? [why] : []),
      ...(restart ? ['needs a restart'] : []),
      ...(origin ? [`set in ${origin}`] : []),
    ]),
  );
}

/** Its last column wraps. `colours` gives one for a row. */
function tableText(screen: Screen, rows: string[][], colours: (Colour | undefined)[] = []): string {
  const cells = rows.map((row) => row.map(printable));
  const lines = table(cells).map((row, index) => {
    const line = indent(row);
    const margin = line.length - indent(cells[index]?.at(-1)?.trimEnd() ?? '').length + 2;
    return painted(screen, colours[index], line.includes('\n') ? line : wrapped(screen, line, margin));
  });
  return lines.join('\n');
}

function changesText(screen: Screen, rows: string[][]): string {
  const colours = rows.map(([name = '']) => SIGN_COLOURS[name.charAt(0)]);
  return tableText(screen, rows, colours);
}

export function noticeText(label: string, { message, token }: Notice, screen: Screen = {}): string {
  const [first = '', ...rest] = printable(message).split('\n');
  const consent = token
    ? [
        `To consent: --allow ${printable(token)}`,
        '(with Pulumi, put that token in PGSTEADY_ALLOW or the config key pgsteady:allow)',
      ]
    : [];
  const head = wrapped(screen, `${label}: ${first}`, 2).slice(label.length);
  const more = [...rest, ...consent].map((line) => wrapped(screen, indent(line)));
  return [painted(screen, LABEL_COLOURS[label], label) + head, ...more].join('\n');
}

function stepRows(steps: readonly Step[]): string[][] {
  const width = String(steps.length).length;
  return steps.map(({ server, action, impact, reason }, index) => [
    String(index + 1).padStart(width),
    server,
    action,
    impact,
    reason,
  ]);
}

export function stepLines(steps: readonly Step[]): string[] {
  return table(stepRows(steps));
}

function scheduleRows({ schedules = [] }: Plan): string[][] {
  return schedules.map(({ type, words, timeZone, next }) => [
    type,
    `${words} (${timeZone})`,
    next ? `next at ${next}` : '',
  ]);
}

function editsText(screen: Screen, { edits = [] }: Plan): string {
  const rows = edits.map((edit) => changeRow(edit));
  return rows.length > 0 ? `  Other edits to the spec:\n${changesText(screen, rows)}` : '';
}

function stepsText(screen: Screen, steps: readonly Step[]): string {
  return tableText(
    screen,
    stepRows(steps),
    steps.map(({ impact }) => IMPACT_COLOURS[impact]),
  );
}

function waitingBlocks(screen: Screen, { waiting }: Plan): string[] {
  if (!waiting) return [];
  const { until, steps } = waiting;
  return [
    painted(screen, 'bold', `Waiting until ${until}:`),
    changesText(screen, changeRows(steps)),
    stepsText(screen, steps),
  ];
}

export function textOfPlan(plan: Plan, screen: Screen = {}): string {
  const { steps, warnings, refusals, snapshot } = plan;
  const assumed = snapshot && [snapshotLead(snapshot), ...snapshot.assumptions.map((text) => `- ${text}`)].join('\n');
  const blocks = [
    painted(screen, 'bold', printable(summaryOf(plan))),
    changesText(screen, changeRows(steps)),
    editsText(screen, plan),
    stepsText(screen, steps),
    ...waitingBlocks(screen, plan),
    tableText(screen, scheduleRows(plan)),
    assumed === undefined ? '' : noticeText('note', { message: assumed }, screen),
    warnings.map((notice) => noticeText('warning', notice, screen)).join('\n'),
    refusals.map((notice) => noticeText('refused', notice, screen)).join('\n'),
  ];
  return `${blocks.filter((block) => block !== '').join('\n\n')}\n`;
}
