// Poolers and balancers as the steps planned so far will leave them.
import { type Draft, planningState } from '../../../core/plan/draft.js';
import type { Part } from '../../../core/plan/parts.js';
import type { ClientHold } from '../../../core/plan/plan.js';
import { recordedSsh } from '../../../core/server/record.js';
import type { Files } from '../../../host/files.js';
import type { HolderState } from '../../tls/index.js';
import type { BalancerDesign } from '../host/balancer-files.js';
import { type PoolerDesign, hasAuthDatabase } from '../host/pooler-files.js';
import { certificateNeedOf } from '../needs.js';
import type { RecordedProxy } from '../observe.js';
import type { Proxy } from '../spec/spec.js';

declare module '../../../core/plan/plan.js' {
  interface Operations {
    routing: RoutingOperation;
  }
}

export type RoutingOperation =
  | { action: 'install-proxy'; proxy: Proxy; program: boolean; client: boolean }
  | {
      action: 'configure-proxy';
      proxy: Proxy;
      design: PoolerDesign | BalancerDesign;
      restart: boolean;
      primary: { name: string; id: string };
    }
  | { action: 'remove-proxy'; proxy: Proxy };

export function proxyPart({ kind, host }: Proxy): Part {
  return `the ${kind} on ${host}`;
}

/** What is done about clients while a server stops and starts. */
export interface ProxyHold extends ClientHold {
  /** Paused, and then pointed at `to`. */
  poolers: Proxy[];
  to: { address: string; port: number };
  /** They stop sending reads to `from`, and its sessions get time to end. */
  balancers: Proxy[];
  from: { address: string; port: number };
}

export interface RoutingState {
  installed: Set<Proxy>;
  /** Those that run, with their files. */
  serving: Map<Proxy, Files>;
  configured: Set<Proxy>;
  /** Those that demand a certificate of the servers, or may. */
  verifying: Set<Proxy>;
  removed: Set<Proxy>;
}

export function verifiesIn(files: Files): boolean {
  return files.routes?.includes('sslmode=verify-full') ?? false;
}

export const routingState = planningState(({ observation: { proxies = [] } }): RoutingState => {
  const where = (test: (observed: (typeof proxies)[number]) => boolean | undefined): Set<Proxy> =>
    new Set(proxies.filter(test).map(({ proxy }) => proxy));
  return {
    installed: where(({ facts }) => facts?.installed && facts.hasClient),
    serving: new Map(proxies.flatMap(({ proxy, facts }) => (facts?.serving ? [[proxy, facts.files] as const] : []))),
    verifying: where(({ facts, leaving }) => (facts ? verifiesIn(facts.files) : !leaving)),
    configured: new Set(),
    removed: new Set(),
  };
});

export function looksUpInEachDatabase({ observation: { proxies = [] } }: Draft): boolean {
  return proxies.some(
    ({ proxy, facts, leaving }) => proxy.kind === 'pooler' && !leaving && facts && !hasAuthDatabase(facts.version),
  );
}

export function isRecorded({ found }: Draft, proxy: Proxy): boolean {
  return found?.proxies?.some(({ kind, host }) => kind === proxy.kind && host === proxy.host) ?? false;
}

/** One gets on record once it has been reached, and stays until it has been removed. */
export function proxiesOnRecord(draft: Draft): RecordedProxy[] | undefined {
  const recorded = (draft.observation.proxies ?? [])
    .filter(({ proxy, facts }) => (facts ?? isRecorded(draft, proxy)) && !routingState(draft).removed.has(proxy))
    .map(({ proxy: { kind, host, address, ssh } }) => ({
      kind,
      host,
      address,
      ssh: recordedSsh(ssh),
    }));
  return recorded.length > 0 ? recorded : undefined;
}

export function proxiesAsHolders(draft: Draft): HolderState[] {
  const { spec, observation } = draft;
  const { installed, verifying } = routingState(draft);
  return spec.proxies.map((proxy) => ({
    ...certificateNeedOf(spec, proxy),
    facts: observation.proxies?.find((observed) => observed.proxy === proxy)?.facts?.tls,
    ready: installed.has(proxy),
    active: verifying.has(proxy),
    part: proxyPart(proxy),
  }));
}
