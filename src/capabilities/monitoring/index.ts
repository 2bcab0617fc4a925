// Metrics and alerts for Prometheus, and reports on the logs.
import type { Capability } from '../../core/capability.js';
import { recordAmong } from '../../core/observe/members.js';
import { monitoringActions } from './apply.js';
import { metricsRootIn, targetsIn } from './export.js';
import { LOG_SETTINGS } from './host/report-files.js';
import { SITES_ON_RECORD, observeSites } from './observe.js';
import { assumedSites, projectedSites } from './plan/assumed.js';
import { removeSites } from './plan/runbook.js';
import { sitesOnRecord } from './plan/state.js';
import { monitoringSnapshot } from './snapshot.js';
import { hbaRulesOfMonitoring, monitoringNeeds } from './spec/needs.js';
import { monitoringProblems, monitoringWarnings } from './spec/rules.js';
import { monitoringKeys } from './spec/schema.js';
import { logReportsOf, resolveMonitoring, scraped } from './spec/spec.js';

export { exportedFiles } from './export.js';
export { newestReport, requireLogReports } from './log-report.js';
export { adviseOnMonitoring, alignMonitoring, removeSites } from './plan/runbook.js';

export const monitoring = {
  name: 'monitoring',
  spec: {
    keys: monitoringKeys,
    resolve: resolveMonitoring,
    needs: monitoringNeeds,
    problems: monitoringProblems,
    warnings: monitoringWarnings,
  },
  observe: {
    recordKeys: SITES_ON_RECORD,
    clusterFacts: async (survey) => ({ sites: await observeSites(survey) }),
    hadServiceRoles: (spec, servers) => recordAmong(spec, servers)?.sites !== undefined,
  },
  snapshot: monitoringSnapshot,
  assume: {
    cluster: (spec, { build }) => ({ sites: assumedSites(spec, build?.draft) }),
    project: (projection) => ({ sites: projectedSites(projection) }),
  },
  plan: {
    defaultSettings: ({ spec }) => (logReportsOf(spec) ? LOG_SETTINGS : {}),
    hbaRules: ({ spec }) => ({ own: hbaRulesOfMonitoring(spec) }),
    record: (draft) => ({ sites: sitesOnRecord(draft) }),
  },
  actions: monitoringActions,
  report: {
    thresholds: (spec) => spec.monitoring?.thresholds ?? {},
    outputs: {
      metricsTargets: (spec, observation) => scraped(spec) && JSON.stringify(targetsIn(spec, observation)),
      metricsCaCertificate: (spec, observation, previous) => scraped(spec) && (metricsRootIn(observation) ?? previous),
    },
  },
  remove: (draft) => removeSites(draft, true),
} satisfies Capability;
