// Privileges on databases, schemas, tables, sequences and functions.
import type { Capability } from '../../core/capability.js';
import { privilegeActions } from './apply.js';
import { privilegeAssumptions } from './assumed.js';
import { privilegeImporter } from './import.js';
import { observePrivileges } from './observe.js';
import { privilegeSnapshot } from './snapshot.js';
import { privilegeKeys } from './spec/schema.js';
import { privilegeProblems, resolvePrivileges } from './spec/spec.js';

export { alignPrivileges } from './plan.js';

export const privileges = {
  name: 'privileges',
  spec: { keysUnder: privilegeKeys, resolve: resolvePrivileges, problems: privilegeProblems },
  observe: { clusterFacts: async (survey) => ({ privileges: await observePrivileges(survey) }) },
  snapshot: privilegeSnapshot,
  assume: privilegeAssumptions,
  actions: privilegeActions,
  import: privilegeImporter,
} satisfies Capability;
