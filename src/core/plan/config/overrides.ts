// Values that are in force from a source that outranks the configuration files.
import type { Settings } from '../../../postgres/catalogue.js';
import { sameValue } from '../../../postgres/values.js';
import { listOf } from '../../../text.js';
import { desiredSettings } from './desired.js';
import type { Draft } from '../draft.js';
import type { Node } from '../node.js';
import type { Override } from '../../observe/state.js';
import { formatPath } from '../../spec/problem.js';
import { shownValues } from './secrets.js';

export const COMMAND_LINE = 'its command line';

/** The settings for which the server's arguments say other than `settings`. Only a restart drops those. */
export function overriddenOn({ catalogue }: Draft, { commandLine }: Node, settings: Settings): string[] {
  return Object.keys(commandLine).filter((name) => !sameValue(catalogue, name, commandLine[name], settings[name]));
}

/** What ALTER ROLE ALL sets is no part of the spec, so it is not undone. */
export function overriddenForAllRoles(draft: Draft): string[] {
  const { primary, catalogue, spec } = draft;
  const forAll = primary.seen?.live?.forAllRoles ?? {};
  const { commit } = spec.replication.synchronous ?? {};
  const wanted: Settings = { ...desiredSettings(draft, primary), ...(commit && { synchronous_commit: commit }) };
  return Object.keys(forAll).filter(
    (name) => name in wanted && !sameValue(catalogue, name, forAll[name], wanted[name]),
  );
}

/** The spec's value for such a session, and whether the spec owns the setting that outranks it. */
function declaredFor({ spec }: Draft, { role, database, name }: Override): { value?: string; isOwned: boolean } {
  const [ofRole, ofDatabase] = [
    spec.roles.find((one) => one.name === role),
    spec.databases.find((one) => one.name === database),
  ];
  const commit = name === 'synchronous_commit' ? spec.replication.synchronous?.commit : undefined;
  const owner = role !== undefined && database !== undefined ? ofRole?.databases : (ofRole ?? ofDatabase)?.settings;
  return {
    value: ofRole?.settings?.[name] ?? ofDatabase?.settings?.[name] ?? spec.postgres.settings[name] ?? commit,
    isOwned: owner !== undefined,
  };
}

function warnOfOverride(draft: Draft, override: Override): void {
  const { role, database, name, value } = override;
  const declared = declaredFor(draft, override);
  if (declared.isOwned || declared.value === undefined || sameValue(draft.catalogue, name, declared.value, value))
    return;
  const path = [
    ...(role === undefined ? [] : ['roles', role]),
    ...(database === undefined ? [] : ['databases', database]),
  ];
  const target = [role === undefined ? [] : `ROLE ${role}`, database === undefined ? [] : `DATABASE ${database}`]
    .flat()
    .join(' IN ');
  draft.warn(
    undefined,
    `ALTER ${target} has set ${name} to ${shownValues(draft, name, value).before ?? ''}, which overrides the spec. Declare it under ${formatPath([...path, 'settings'])}, or reset it.`,
  );
}

export function reportOverrides(draft: Draft): void {
  for (const override of draft.primary.seen?.live?.overrides ?? []) warnOfOverride(draft, override);
  const names = overriddenForAllRoles(draft);
  if (names.length > 0)
    draft.block(
      undefined,
      `The spec's ${listOf(names)} is in force in no session: ALTER ROLE ALL has set another value. Run ALTER ROLE ALL RESET for it, or put that value in the spec.`,
    );
}
