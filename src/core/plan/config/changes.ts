// What differs between a server's configuration and another, in the terms that a reviewer reads.
import { withOctalBytes } from '../../../bytes.js';
import { type Settings, needsRestart } from '../../../postgres/catalogue.js';
import { renderHbaRule } from '../../../postgres/hba.js';
import { displayValue, sameValue } from '../../../postgres/values.js';
import type { ServerConfig } from '../../server/files.js';
import { maskedRule } from '../../spec/masking.js';
import { mergedAnswers } from '../ask.js';
import type { Draft } from '../draft.js';
import type { Node } from '../node.js';
import type { Change } from '../plan.js';
import { isGiven } from './desired.js';
import { COMMAND_LINE, overriddenOn } from './overrides.js';
import { secretNames, shownValues } from './secrets.js';

export function differingNames({ catalogue }: Draft, a: Settings, b: Settings): string[] {
  const names = new Set([...Object.keys(a), ...Object.keys(b)]);
  return [...names].filter((name) => !sameValue(catalogue, name, a[name], b[name]));
}

function settingChange(draft: Draft, name: string, before?: string, after?: string): Change {
  const { catalogue } = draft;
  const isSecret = secretNames(draft).has(name);
  const [was, is] = [before, after].map((text) => (isSecret ? text : displayValue(catalogue, name, text)));
  return { kind: 'setting', name, ...shownValues(draft, name, was, is), restart: needsRestart(catalogue, name) };
}

function lineChanges(
  draft: Draft,
  kind: 'hba' | 'ident',
  before: readonly string[],
  after: readonly string[],
): Change[] {
  if (before === after || (before.length === after.length && before.every((line, index) => line === after[index])))
    return [];
  const [had, has] = [new Set(before), new Set(after)];
  const name = `pg_${kind}.conf`;
  const show = (line: string): string => withOctalBytes(maskedRule(line, secretNames(draft)));
  const changes: Change[] = [
    ...before.filter((line) => !has.has(line)).map((line) => ({ kind, name, before: show(line) })),
    ...after.filter((line) => !had.has(line)).map((line) => ({ kind, name, after: show(line) })),
  ];
  // The first rule that matches wins, so a line that moves is a change too.
  const [was, is] = [[...had].filter((line) => has.has(line)), [...has].filter((line) => had.has(line))];
  const moved = is.findIndex((line, index) => line !== was[index]);
  if (moved >= 0)
    changes.push({
      kind,
      name,
      before: 'the same lines',
      after: `in another order: "${show(is[moved] ?? '')}" moves up`,
    });
  return changes.length > 0 ? changes : [{ kind, name, before: 'the same lines', after: 'with no repeats, or more' }];
}

function reasonsForDefaults(draft: Draft, node: Node): Settings {
  const reasons = mergedAnswers(draft, (answers) => answers.reasonsForDefaults?.(draft, node));
  return Object.fromEntries(Object.entries(reasons).filter(([name]) => !isGiven(draft, node, name)));
}

function plainChanges(draft: Draft, node: Node, config: ServerConfig, restarting: boolean): Change[] {
  const { written, inForce } = node;
  if (!written) {
    const { postgres } = draft.spec;
    const { recovery_min_apply_delay: delay } = config.settings;
    const explained = Object.keys(reasonsForDefaults(draft, node));
    const chosen: Settings = {
      ...Object.fromEntries(Object.entries(config.settings).filter(([name]) => explained.includes(name))),
      ...postgres.settings,
      ...node.server.settings,
      ...(delay && { recovery_min_apply_delay: delay }),
    };
    // A rewind or a rebuild replaces the files of a server that had settings before.
    const had = node.foundData && node.seen?.written?.settings;
    const settings = Object.keys(chosen)
      .filter((name) => !had || !sameValue(draft.catalogue, name, had[name], chosen[name]))
      .map((name) => {
        const change = settingChange(draft, name, had?.[name], chosen[name]);
        return { ...change, before: had && change.before, restart: false };
      });
    // A new standby gets the rules that the cluster has, or that the primary's step shows.
    if (!draft.wasUnbuilt) return settings;
    return [
      ...settings,
      ...lineChanges(draft, 'hba', [], postgres.hba.map(renderHbaRule)),
      ...lineChanges(draft, 'ident', [], postgres.ident),
    ];
  }
  // The files of a server that is being adopted have includes, and lines that only move into pgsteady's own.
  const [before, outside] = draft.wasForeign
    ? [{ ...written.settings, ...inForce }, []]
    : [written.settings, Object.keys(written.origins)];
  const names = new Set([...differingNames(draft, before, config.settings), ...outside]);
  const due = differingNames(draft, inForce, config.settings).filter((name) =>
    needsRestart(draft.catalogue, name) ? restarting : !node.loaded && name in inForce,
  );
  const overridden = restarting ? overriddenOn(draft, node, config.settings) : [];
  const overrides = overridden.map((name) => ({
    ...settingChange(draft, name, node.commandLine[name], config.settings[name]),
    restart: true,
    origin: COMMAND_LINE,
  }));
  const settings = [...new Set([...names, ...due])]
    .filter((name) => !overridden.includes(name))
    .map((name) => ({
      ...settingChange(draft, name, (due.includes(name) ? inForce : before)[name], config.settings[name]),
      origin: written.origins[name],
    }));
  return [
    ...settings,
    ...overrides,
    ...lineChanges(draft, 'hba', written.hba, config.hba),
    ...lineChanges(draft, 'ident', written.ident, config.ident),
  ];
}

/** Empty when the files already say what `config` does, and the server runs with it or is not restarting for it. */
export function configChanges(draft: Draft, node: Node, config: ServerConfig, restarting = false): Change[] {
  const changes = plainChanges(draft, node, config, restarting);
  const reasons = changes.length > 0 ? reasonsForDefaults(draft, node) : {};
  return changes.map((change) => (change.name in reasons ? { ...change, why: reasons[change.name] } : change));
}
