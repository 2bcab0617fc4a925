// What a takeover would undo because the spec leaves it out. A value that the spec gives is an ordinary change.
import { withOctalBytes } from '../../../bytes.js';
import { firstAnswer } from '../../../core/plan/ask.js';
import { desiredCommitRule, desiredSettings } from '../../../core/plan/config/desired.js';
import { OWN_LINE } from '../../../core/plan/config/hba.js';
import { streamingName } from '../../../core/plan/links.js';
import { secretNames, shownValues } from '../../../core/plan/config/secrets.js';
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { PLUMBING } from '../../../core/plan/plan.js';
import { maskedRule } from '../../../core/spec/masking.js';
import { externalsOf } from '../../../core/spec/spec.js';
import { needsRestart } from '../../../postgres/catalogue.js';
import { fieldsOf, renderHbaRule, unquoted } from '../../../postgres/hba.js';
import { parseQuorum } from '../../../postgres/quorum.js';
import { displayValue, sameValue } from '../../../postgres/values.js';
import { IMPROVED } from '../own.js';

/** Another key of the spec gives each of these, so a difference there is declared. */
const GIVEN_BY_KEYS = [
  'port',
  'hot_standby',
  'max_slot_wal_keep_size',
  'recovery_min_apply_delay',
  'synchronous_standby_names',
];

function isDeclared(draft: Draft, node: Node, name: string): boolean {
  const isGiven = name in draft.spec.postgres.settings || name in node.server.settings;
  return (
    firstAnswer(draft, (answers) => answers.declares?.(draft, node, name)) ??
    (isGiven || PLUMBING.has(name) || GIVEN_BY_KEYS.includes(name))
  );
}

function* settingLosses(draft: Draft, node: Node): Generator<string> {
  const { catalogue } = draft;
  const { written, seen } = node;
  const inForce = { ...node.commandLine, ...node.inForce };
  const desired: Record<string, string | undefined> = {
    ...desiredSettings(draft, node),
    synchronous_commit: desiredCommitRule(draft, node).level,
  };
  const isImposed = (name: string): boolean => !IMPROVED.includes(name) && !needsRestart(catalogue, name);
  const shown = (name: string, value: string | undefined): string =>
    shownValues(draft, name, displayValue(catalogue, name, value)).before?.replace(/^$/, "''") ?? 'nothing';
  for (const name of new Set([...Object.keys(inForce), ...Object.keys(desired).filter(isImposed)]))
    if (!isDeclared(draft, node, name) && !sameValue(catalogue, name, inForce[name], desired[name]))
      yield `${name} goes from ${shown(name, inForce[name])} to ${shown(name, desired[name])}`;
  for (const name of seen?.live?.pendingRestart ?? [])
    if (!sameValue(catalogue, name, written?.settings[name], desired[name]))
      yield `${name} = ${shown(name, written?.settings[name])}, which waits for a restart, is dropped`;
}

function* accessLosses(draft: Draft, node: Node, primary: Node): Generator<string> {
  const { hba, ident } = draft.spec.postgres;
  const show = (line: string): string => `"${withOctalBytes(maskedRule(line, secretNames(draft)))}"`;
  // A secret that is put back may be quoted in another way.
  const plain = (line: string): string =>
    fieldsOf(line)
      .map((field) => (field.includes('=') ? unquoted(field) : field))
      .join(' ');
  for (const [kind, wanted] of [
    ['hba', [OWN_LINE, ...hba.map(renderHbaRule)]],
    ['ident', ident],
  ] as const) {
    const [own = [], ofPrimary = []] = [node, primary].map(({ written }) =>
      written?.[kind].filter((line) => line !== OWN_LINE),
    );
    const kept = new Set(wanted.map(plain));
    const lost = own.filter((line) => !kept.has(plain(line)));
    for (const line of lost) yield `the ${kind} line ${show(line)} is removed`;
    const isInLine = [ofPrimary, wanted.filter((line) => line !== OWN_LINE)].some(
      (lines) => lines.map(plain).join('\n') === own.map(plain).join('\n'),
    );
    if (lost.length === 0 && !isInLine) yield `its ${kind} lines are not the primary's, and every server gets the same`;
  }
}

function* outsidersInQuorum({ nodes, spec }: Draft, primary: Node): Generator<string> {
  const names = nodes
    .flatMap((node) => [node.name, streamingName(node) ?? node.name])
    .concat(externalsOf(spec).map(({ name }) => name))
    .map((name) => name.toLowerCase());
  for (const listed of parseQuorum(primary.inForce.synchronous_standby_names ?? '')?.standbys ?? [])
    if (listed !== '*' && !names.includes(listed.toLowerCase())) yield `"${listed}" leaves the synchronous list`;
}

/** A line for each. */
export function lossesOf(draft: Draft, members: readonly Node[], primary: Node): string[] {
  return members.flatMap((node) =>
    [
      ...(node.written?.faults ?? []).map((fault) => `${fault}, so what is in force is not known`),
      ...settingLosses(draft, node),
      ...accessLosses(draft, node, primary),
      ...(node === primary ? outsidersInQuorum(draft, primary) : []),
    ].map((loss) => `On ${node.name}, ${loss}.`),
  );
}
