// Automatic failover: repmgr, the witness, and the guards. A failover by hand is the core's.
import type { Capability } from '../../core/capability.js';
import { recordedMachine } from '../../core/server/record.js';
import { REPMGR_ROLE } from '../../postgres/names.js';
import type { FailoverDocument } from '../failover/index.js';
import { repmgrActions } from './apply.js';
import { failoverChecks } from './checks.js';
import { repmgrImporter, stopFormerDaemon, undeclaredRepmgr } from './import.js';
import { repmgrManager } from './manager.js';
import { repmgrNeeds } from './needs.js';
import {
  type DaemonFacts,
  askRepmgr,
  failoverFactsOf,
  failoverProbe,
  hasFailoverFiles,
  observeWitnesses,
} from './observe/members.js';
import { assumedFailover, assumedWitnesses, witnessesAfterUpgrade } from './plan/assumed.js';
import { failoverHbaLines } from './plan/members.js';
import { dismantleFailover } from './plan/runbook.js';
import { guardsVerify, witnessAsHolder, witnessOnRecord } from './plan/state.js';
import { projectedFailover, repmgrSnapshot } from './snapshot.js';
import { failoverProblems, failoverSpecWarnings } from './spec/rules.js';
import { resolveFailover } from './spec/spec.js';
import { repmgrStatus } from './status.js';

export { failoverLayout, witnessLayout } from './host/layout.js';
export { adviseOnFailover, resumeFailover } from './plan/pause.js';
export { alignFailover, removeFailover, seedRepmgr, suspendFailover } from './plan/runbook.js';
export { asksForRepmgr, hasRepmgrFiles } from './plan/state.js';

export const repmgr = {
  name: 'repmgr',
  spec: {
    resolve: (document: FailoverDocument) => ({ failover: resolveFailover(document) }),
    needs: repmgrNeeds,
    problems: (_document, spec) => failoverProblems(spec),
    warnings: failoverSpecWarnings,
  },
  observe: {
    recordKeys: { witness: recordedMachine.optional() },
    probe: failoverProbe,
    ask: async ({ failover }, { host, layout }) => failover && askRepmgr(host, layout),
    serverFacts: ({ spec, probe, connection, passwordOf }, daemon: DaemonFacts | undefined) => ({
      failover: failoverFactsOf(spec, probe, connection.layout, passwordOf(REPMGR_ROLE), daemon),
    }),
    clusterFacts: async (survey) => ({ witnesses: await observeWitnesses(survey) }),
    hadServiceRoles: (_spec, servers) => servers.some(hasFailoverFiles),
  },
  snapshot: repmgrSnapshot,
  assume: {
    emptyServer: (layout) => ({ failover: assumedFailover(layout) }),
    builtServer: ({ failover, server }, { draft }) => ({
      failover: failover && assumedFailover(failover.layout, draft, draft.node(server.name)),
    }),
    cluster: (spec, { build }) => ({ witnesses: assumedWitnesses(spec, build?.draft) }),
    project: projectedFailover,
    upgradedServer: (_seen, layout) => ({ failover: assumedFailover(layout) }),
    upgradedCluster: witnessesAfterUpgrade,
  },
  plan: {
    hbaRules: (draft, node) => ({ own: failoverHbaLines(draft, node) }),
    record: (draft) => ({ witness: witnessOnRecord(draft) }),
    certificateHolders: witnessAsHolder,
    verifiesServers: guardsVerify,
    obstacleToAdoption: undeclaredRepmgr,
    takeOver: stopFormerDaemon,
  },
  actions: repmgrActions,
  manager: repmgrManager,
  report: { checks: failoverChecks, status: repmgrStatus },
  import: repmgrImporter,
  remove: dismantleFailover,
} satisfies Capability;
