// Automatic failover by Patroni, and the etcd that it keeps its lease in.
import type { Capability } from '../../core/capability.js';
import { REPLICATION_ROLE } from '../../postgres/names.js';
import { patroniActions } from './apply/actions.js';
import { isPatronisOwn, patroniImporter } from './import.js';
import { mayStopPrimary, patroniManager } from './manager.js';
import { observeEtcd, patroniOnRecord } from './observe/etcd.js';
import { patroniFactsOf, patroniProbe } from './observe/member.js';
import { patroniAssumptions } from './plan/assumed.js';
import { membersVerify } from './plan/members.js';
import { dismantlePatroni } from './plan/runbook.js';
import { patroniOf, patroniOnRecordOf } from './plan/state.js';
import { patroniScripts } from './scripts.js';
import { patroniSnapshot } from './snapshot.js';
import { patroniNeeds } from './spec/needs.js';
import { patroniProblems, patroniSpecWarnings } from './spec/rules.js';
import { resolvePatroni } from './spec/spec.js';
import { patroniChecks, patroniStatus } from './status.js';

export { etcdLayout, patroniLayout } from './host/layout.js';
export { awaitElection } from './plan/election.js';
export { mendSilentMembers, removePatroni, suspendPatroni, suspendPatroniOn } from './plan/members.js';
export { checkPatroni } from './plan/preflight.js';
export { adviseOnPatroni, alignPatroni, mendEtcd } from './plan/runbook.js';

/** Patroni learns a standby's timeline over a replication connection. */
const TIMELINE_RULE = `local replication ${REPLICATION_ROLE} scram-sha-256`;

export const patroni = {
  name: 'patroni',
  spec: {
    resolve: resolvePatroni,
    needs: patroniNeeds,
    problems: patroniProblems,
    warnings: patroniSpecWarnings,
  },
  observe: {
    recordKeys: { patroni: patroniOnRecord.optional() },
    probe: patroniProbe,
    serverFacts: (server) => ({ patroni: patroniFactsOf(server) }),
    clusterFacts: async (survey) => ({ etcd: await observeEtcd(survey) }),
  },
  snapshot: patroniSnapshot,
  assume: patroniAssumptions,
  plan: {
    defaultSettings: ({ spec }): Record<string, string> => (spec.patroni ? { cluster_name: spec.patroni.scope } : {}),
    hbaRules: ({ spec }) => ({ own: spec.patroni ? [TIMELINE_RULE] : [] }),
    record: (draft) => {
      const onRecord = patroniOnRecordOf(draft);
      return { patroni: onRecord, version: onRecord ? 2 : 1 };
    },
    mayStopPrimary,
    verifiesServers: membersVerify,
    adoptsFrom: ({ spec }, { seen }, manager) =>
      manager === 'Patroni' && spec.patroni !== undefined && seen?.patroni?.formerUnit !== undefined,
    takeOver: (draft, node) =>
      patroniOf(draft, node)?.formerUnit === undefined
        ? undefined
        : { script: patroniScripts.claim, inputs: {}, note: "postgresql.conf stays Patroni's" },
    declares: ({ spec }, _node, name) => (spec.patroni && isPatronisOwn(name)) || undefined,
  },
  actions: patroniActions,
  manager: patroniManager,
  report: { checks: patroniChecks, status: patroniStatus },
  import: patroniImporter,
  remove: dismantlePatroni,
} satisfies Capability;
