// What a role has in single databases, by ALTER ROLE … IN DATABASE. It comes once both are there.
import type { Draft } from '../../../core/plan/draft.js';
import { formatPath } from '../../../core/spec/problem.js';
import { quoteIdentifier } from '../../../postgres/quote.js';
import type { Catalog } from '../observe/state.js';
import { present } from '../spec/spec.js';
import { ROLES, Work, alignSettings, databasePart, loginsOf } from './work.js';

export function alignRoleDatabases(draft: Draft, catalog: Catalog): void {
  const declared = new Set(present(draft.spec.databases).map(({ name }) => name));
  const dropped = new Set(draft.spec.databases.filter(({ absent }) => absent).map(({ name }) => name));
  for (const { name: role, databases } of present(draft.spec.roles)) {
    if (!databases) continue;
    const [found = new Map<string, undefined>(), work] = [catalog.roles.get(role)?.databases, new Work('role')];
    const wanted = new Map(databases.map(({ name, settings }) => [name, settings]));
    for (const name of new Set([...found.keys(), ...wanted.keys()])) {
      const path = ['roles', role, 'databases', name];
      const target = `role ${quoteIdentifier(role)} in database ${quoteIdentifier(name)}`;
      if (!declared.has(name) && !catalog.databases.has(name) && !catalog.assumed)
        draft.reportSpecFault(undefined, `${formatPath(path)}: there is no such database. Add it under \`databases\`.`);
      else if (!dropped.has(name))
        alignSettings(draft, work, path, target, found.get(name) ?? {}, wanted.get(name) ?? {});
    }
    if (work.changes.length === 0) continue;
    draft.add(
      draft.primary,
      { action: 'roles', batches: [{ statements: work.statements }], logins: loginsOf(draft, work) },
      {
        reason: `what ${role} has in single databases`,
        changes: work.changes,
        part: `the databases of ${role}`,
        needs: [ROLES, ...[...wanted.keys()].map(databasePart)],
      },
    );
  }
}
