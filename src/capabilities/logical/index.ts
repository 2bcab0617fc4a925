// Logical replication: publications, subscriptions, and the slots of change feeds.
import type { Capability } from '../../core/capability.js';
import { logicalActions } from './apply.js';
import { logicalImporter } from './import.js';
import { observeLogical } from './observe/observe.js';
import { logicalAssumptions } from './plan/assumed.js';
import { declaresSetting, logicalDefaults, logicalSettings } from './plan/settings.js';
import { feedsOnRecord, recordKeys } from './plan/state.js';
import { logicalChecks, logicalStatus } from './report.js';
import { logicalSnapshot } from './snapshot.js';
import { logicalProblems, logicalSpecWarnings } from './spec/rules.js';
import { logicalKeys } from './spec/schema.js';
import { logicalNeeds, resolveLogical } from './spec/spec.js';

export { adviseOnLogical, alignLogical } from './plan/runbook.js';
export { enabledSubscriptions } from './spec/spec.js';

export const logical = {
  name: 'logical',
  spec: {
    keysUnder: logicalKeys,
    resolve: resolveLogical,
    needs: logicalNeeds,
    problems: logicalProblems,
    warnings: logicalSpecWarnings,
  },
  observe: { recordKeys, clusterFacts: async (survey) => ({ logical: await observeLogical(survey) }) },
  snapshot: logicalSnapshot,
  assume: logicalAssumptions,
  plan: {
    defaultSettings: logicalDefaults,
    settings: logicalSettings,
    record: (draft) => ({ feeds: feedsOnRecord(draft) }),
    declares: declaresSetting,
  },
  actions: logicalActions,
  report: { checks: logicalChecks, status: logicalStatus },
  import: logicalImporter,
} satisfies Capability;
