// What ALTER ROLE and ALTER DATABASE have set that outranks the spec, and that the spec does not own.
import type { Override } from '../../../core/observe/state.js';
import { shownValues } from '../../../core/plan/config/secrets.js';
import type { Draft } from '../../../core/plan/draft.js';
import { formatPath } from '../../../core/spec/problem.js';
import { sameValue } from '../../../postgres/values.js';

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

export function warnOfOverrides(draft: Draft): void {
  for (const override of draft.primary.seen?.live?.overrides ?? []) warnOfOverride(draft, override);
}
