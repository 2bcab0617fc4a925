// Roles, tablespaces, databases, schemas and extensions. It provides `serviceRoles`, `serviceDatabases` and `fixtures`.
import type { Capability } from '../../core/capability.js';
import { accessActions } from './apply.js';
import { accessImporter } from './import.js';
import { accessProbe, observeAccess } from './observe/observe.js';
import { assumedAccess } from './plan/assumed.js';
import { projectedAccess } from './plan/projection.js';
import { accessWithValues } from './plan/values.js';
import { accessSnapshot } from './snapshot.js';
import { accessMaps, accessNeeds } from './spec/needs.js';
import { accessProblems, accessSpecWarnings } from './spec/rules.js';
import { type AccessDocument, accessKeys } from './spec/schema.js';
import { resolveAccessKeys } from './spec/spec.js';
import { tablespaceChecks } from './tablespaces/checks.js';
import { directoryActions, lostTablespace } from './tablespaces/directories.js';
import { settledDirs, tablespaceDirsOf } from './tablespaces/observe.js';
import { resolveTablespaces, tablespaceProblems } from './tablespaces/spec.js';

export { importedDatabaseKeys, readImportedDatabases, unlessEmpty, wholeCatalogOn } from './import.js';
export { type ByDatabase, surveyDatabases } from './observe/databases.js';
export { revealPassword } from './observe/observe.js';
export type { Contents } from './observe/state.js';
export { catalogOf } from './plan/catalog.js';
export { warnOfOverrides } from './plan/overrides.js';
export { alignRoles, idleServiceRoles, membershipsOf, reportUnknownRole } from './plan/roles.js';
export { alignAccess } from './plan/runbook.js';
export { ROLES, databasePart, mayDrop } from './plan/work.js';
export { serviceRole, serviceRoles } from './spec/needs.js';
export { nameRules } from './spec/rules.js';
export { ensure, sqlName } from './spec/schema.js';
export { type Role, byName, present } from './spec/spec.js';
export { provideTablespaceDirs } from './tablespaces/directories.js';

export const access = {
  name: 'access',
  spec: {
    keys: accessKeys,
    resolve: (document: AccessDocument) => ({
      ...resolveAccessKeys(document),
      tablespaces: resolveTablespaces(document),
    }),
    mapsWithSecrets: accessMaps,
    needs: accessNeeds,
    problems: (document: AccessDocument, spec) => [...accessProblems(document, spec), ...tablespaceProblems(spec)],
    warnings: accessSpecWarnings,
  },
  observe: {
    probe: accessProbe,
    serverFacts: ({ probe }) => ({ tablespaceDirs: tablespaceDirsOf(probe) }),
    clusterFacts: async (survey) => ({ access: await observeAccess(survey) }),
  },
  snapshot: accessSnapshot,
  assume: {
    builtServer: (_seen, { draft }) => ({ tablespaceDirs: settledDirs(draft.spec) }),
    cluster: (spec, { build, major }) => ({ access: assumedAccess(spec, build?.draft.spec, major) }),
    project: (projection) => ({ access: projectedAccess(projection) }),
    // What the old version offers and rejects says nothing of the new one.
    upgradedCluster: ({ access: found }) => ({
      access: found && {
        ...found,
        catalog: found.catalog && { ...found.catalog, versions: undefined, rejected: undefined },
      },
    }),
  },
  plan: { withValues: accessWithValues, missingData: lostTablespace },
  actions: { ...accessActions, ...directoryActions },
  report: { checks: tablespaceChecks },
  import: accessImporter,
} satisfies Capability;
