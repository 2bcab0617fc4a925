// A plan as a comment on a pull request.
import { countOf, listOf } from '../../text.js';
import { type Edit, type Notice, type Plan, type Step, disturbs } from '../plan/plan.js';
import { changeGroups, serversText, snapshotLead } from './changes.js';
import { code, markdownTable, text } from './markdown.js';
import { topologyMermaid } from './plan-mermaid.js';

/** GitHub takes 65,536 characters. The rest is for whatever a workflow adds. */
const MOST_BYTES = 60_000;
/** Mermaid draws no more than 500 links. */
const MOST_DRAWN = 100;

/** How much is shown. Each is tried in turn until the comment fits. */
const DETAILS = [
  { rows: Infinity, length: 2000 },
  { rows: 150, length: 300 },
  { rows: 50, length: 200 },
  { rows: 12, length: 80 },
] as const;

interface Detail {
  rows: number;
  length: number;
}

function verdict({ cluster, steps, refusals, warnings, base, edits = [], waiting }: Plan): string {
  const count = (test: (step: Step) => boolean, noun: string): string => {
    const found = steps.filter(test).length;
    return found === 0 ? `no ${noun}` : countOf(found, noun);
  };
  const destructive = steps.filter(({ impact }) => impact === 'destructive').length;
  const consents = refusals.filter(({ token }) => token !== undefined).length;
  const work = [
    countOf(steps.length, 'step'),
    count(({ action }) => action === 'restart', 'restart'),
    count(({ impact }) => impact === 'write-pause', 'write pause'),
    ...(destructive > 0 ? [`${destructive} destructive`] : []),
  ];
  const idle = edits.length > 0 ? ['no steps', countOf(edits.length, 'edit')] : ['nothing to do'];
  const parts = [
    ...(steps.length > 0 ? work : refusals.length > 0 || waiting ? [] : idle),
    ...(waiting ? [`${countOf(waiting.steps.length, 'step')} waiting`] : []),
    ...(refusals.length > consents
      ? [steps.length > 0 ? countOf(refusals.length - consents, 'refusal') : 'refused']
      : []),
    ...(consents > 0 ? ['consent needed'] : steps.length > 0 && base === undefined ? ['no consent needed'] : []),
  ];
  const care =
    steps.some(({ impact }) => impact === 'write-pause' || impact === 'destructive') ||
    warnings.length > Number(base !== undefined);
  return `### ${refusals.length > 0 ? '⛔' : care ? '⚠️' : '✅'} ${text(cluster)}: ${parts.join(', ')}`;
}

function cut(value: string, { length }: Detail): string {
  return value.length > length ? `${value.slice(0, length)}…` : value;
}

function leftOut(count: number, noun: string): string[] {
  return count > 0 ? [`_Left out, to fit in a comment: ${countOf(count, noun)}. \`pgsteady plan\` shows all._`] : [];
}

function alerts(kind: string, label: string, notices: readonly Notice[], detail: Detail): string[] {
  const lines = notices.slice(0, detail.rows).map(({ message, token }) => {
    const consent = token === undefined ? '' : `<br>To consent: ${code(`--allow ${token}`, false)}`;
    return `> **${label}:** ${text(cut(message, { ...detail, length: detail.length * 3 }))}${consent}`;
  });
  return lines.length === 0
    ? []
    : [`> [!${kind}]\n${lines.join('\n>\n')}`, ...leftOut(notices.length - lines.length, 'more notice')];
}

function valueCell(given: string | undefined, detail: Detail): string {
  return given === undefined ? '' : code(cut(given, detail));
}

function changesTable({ steps }: Pick<Plan, 'steps'>, detail: Detail): string[] {
  const groups = changeGroups(steps);
  const rows = groups
    .slice(0, detail.rows)
    .map(({ change: { name, before, after, restart, origin, why }, servers }) => [
      ...[name, before, after].map((value) => valueCell(value, detail)),
      text(cut(serversText(servers), detail)),
      [
        why === undefined ? [] : text(cut(why, detail)),
        restart ? 'needs a restart' : [],
        origin === undefined ? [] : `was set in ${text(cut(origin, detail))}`,
      ]
        .flat()
        .join('; '),
    ]);
  return rows.length === 0
    ? []
    : [
        markdownTable(['Setting', 'Before', 'After', 'On', 'Note'], rows),
        ...leftOut(groups.length - rows.length, 'change'),
      ];
}

/** If rows must go, the keys nearest to the top of the spec stay: `onDelete` is one of those. */
function editsTable({ edits = [] }: Plan, detail: Detail): string[] {
  const depthOf = ({ key }: Edit): number => key.split(/[.[]/).length;
  const kept = new Set(edits.toSorted((a, b) => depthOf(a) - depthOf(b)).slice(0, detail.rows));
  const rows = edits
    .filter((edit) => kept.has(edit))
    .map(({ key, before, after }) => [key, before, after].map((value) => valueCell(value, detail)));
  return rows.length === 0
    ? []
    : [markdownTable(['Other edits', 'Before', 'After'], rows), ...leftOut(edits.length - rows.length, 'edit')];
}

function snapshotNote({ snapshot }: Plan, detail: Detail): string[] {
  if (!snapshot) return [];
  const items = snapshot.assumptions.slice(0, detail.rows).map((item) => `\n> - ${text(cut(item, DETAILS[1]))}`);
  return [`> [!NOTE]\n> ${text(snapshotLead(snapshot))}${items.join('')}`];
}

/** Neighbours that differ only in their server share a row. If rows must go, those that disturb no one go first. */
function stepsTable({ steps }: Pick<Plan, 'steps'>, detail: Detail): string[] {
  const runs: { first: number; step: Step; servers: string[] }[] = [];
  for (const [index, step] of steps.entries()) {
    const last = runs.at(-1);
    if (last?.step.action === step.action && last.step.impact === step.impact && last.step.reason === step.reason)
      last.servers.push(step.server);
    else runs.push({ first: index + 1, step, servers: [step.server] });
  }
  const rank = ({ step: { impact } }: (typeof runs)[number]): number =>
    impact === 'standby-restart' ? 1 : disturbs(impact) ? 0 : 2;
  const shown = runs
    .toSorted((a, b) => rank(a) - rank(b))
    .slice(0, detail.rows)
    .sort((a, b) => a.first - b.first);
  const rows = shown.map(({ first, step: { action, impact, reason }, servers }) => [
    servers.length > 1 ? `${first}–${first + servers.length - 1}` : String(first),
    text(cut(listOf(servers), detail)),
    action,
    disturbs(impact) ? `**${impact}**` : impact,
    text(cut(reason, detail)),
  ]);
  if (rows.length === 0) return [];
  const table = markdownTable(['Step', 'Server', 'Action', 'Impact', 'Why'], rows);
  const folded =
    rows.length > 25
      ? `<details><summary>The ${steps.length} steps, in order</summary>\n\n${table}\n\n</details>`
      : table;
  return [folded, ...leftOut(steps.length - shown.reduce((sum, { servers }) => sum + servers.length, 0), 'step')];
}

function schedulesTable({ schedules = [] }: Plan, { rows }: Detail): string[] {
  const cells = schedules
    .slice(0, rows)
    .map(({ type, words, timeZone, next }) => [type, text(`${words} (${timeZone})`), next ?? '']);
  return cells.length === 0 ? [] : [markdownTable(['Job', 'Runs', 'Next'], cells)];
}

function render(plan: Plan, detail: Detail): string {
  const picture = (plan.topology?.length ?? Infinity) <= MOST_DRAWN ? topologyMermaid(plan) : '';
  const blocks = [
    verdict(plan),
    ...alerts('CAUTION', 'Refused', plan.refusals, detail),
    ...alerts('WARNING', 'Warning', plan.warnings, detail),
    ...changesTable(plan, detail),
    ...editsTable(plan, detail),
    ...stepsTable(plan, detail),
    ...(plan.waiting
      ? [
          `**Waiting until ${plan.waiting.until}:**`,
          ...changesTable(plan.waiting, detail),
          ...stepsTable(plan.waiting, detail),
        ]
      : []),
    ...snapshotNote(plan, detail),
    ...(picture && Buffer.byteLength(picture) < MOST_BYTES / 4 ? [picture] : []),
    ...schedulesTable(plan, detail),
  ];
  return `${blocks.join('\n\n')}\n`;
}

export function markdownOfPlan(plan: Plan): string {
  for (const detail of DETAILS) {
    const page = render(plan, detail);
    if (Buffer.byteLength(page) <= MOST_BYTES) return page;
  }
  return `${verdict(plan)}\n\n${leftOut(plan.steps.length, 'step').join('')}\n`;
}
