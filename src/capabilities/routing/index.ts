// PgBouncer and HAProxy, which together are called proxies. It provides `proxyMetrics`.
import type { Capability } from '../../core/capability.js';
import { recordAmong } from '../../core/observe/members.js';
import { routingActions } from './apply/actions.js';
import { proxyHolder } from './apply/clients.js';
import { proxyChecks } from './checks.js';
import { routingNeeds } from './needs.js';
import { PROXIES_ON_RECORD, observeProxies } from './observe.js';
import { routingSpecWarnings } from './plan/advice.js';
import { assumedProxies } from './plan/assumed.js';
import { holdByProxies } from './plan/clients.js';
import { lookupFor } from './plan/logins.js';
import { removeProxies } from './plan/proxies.js';
import { proxyHbaLines } from './plan/server-hba.js';
import { proxiesAsHolders, proxiesOnRecord, routingState } from './plan/state.js';
import { projectedProxies, routingSnapshot } from './snapshot.js';
import { routingProblems } from './spec/rules.js';
import { routingKeys } from './spec/schema.js';
import { resolveRoutingKeys } from './spec/spec.js';
import { proxyUrl, routingStatus } from './status.js';

export { balancerMetricsSocket, proxyLayout } from './host/layout.js';
export { adviseOnRouting } from './plan/advice.js';
export { configureProxies, removeProxies } from './plan/proxies.js';
export { provideProxies } from './plan/runbook.js';
export type { ProxyKind } from './spec/spec.js';

export const routing = {
  name: 'routing',
  spec: {
    keys: routingKeys,
    resolve: resolveRoutingKeys,
    needs: routingNeeds,
    problems: (_document, spec) => routingProblems(spec),
    warnings: routingSpecWarnings,
  },
  observe: {
    recordKeys: PROXIES_ON_RECORD,
    clusterFacts: async (survey) => ({ proxies: await observeProxies(survey) }),
    hadServiceRoles: (spec, servers) => recordAmong(spec, servers)?.proxies !== undefined,
  },
  snapshot: routingSnapshot,
  assume: {
    cluster: (spec, { build }) => ({ proxies: assumedProxies(spec, build?.draft) }),
    project: (projection) => ({ proxies: projectedProxies(projection) }),
  },
  plan: {
    hbaRules: (draft, node) => ({ forClients: proxyHbaLines(draft, node) }),
    holdClients: holdByProxies,
    record: (draft) => ({ proxies: proxiesOnRecord(draft) }),
    certificateHolders: proxiesAsHolders,
    verifiesServers: (draft) => routingState(draft).verifying.size > 0,
    fixtureFor: lookupFor,
  },
  actions: routingActions,
  clientHolder: proxyHolder,
  report: {
    checks: proxyChecks,
    status: routingStatus,
    outputs: {
      poolerUrl: (spec) => proxyUrl(spec, 'pooler', spec.pooler?.port),
      balancerWriteUrl: (spec) => proxyUrl(spec, 'balancer', spec.loadBalancer?.writePort),
      balancerReadUrl: (spec) => proxyUrl(spec, 'balancer', spec.loadBalancer?.readPort),
    },
  },
  remove: (draft) => removeProxies(draft, true),
} satisfies Capability;
