// How the proxies are, for `status` and `check`.
import { type Observation, writablePrimaries } from '../../core/observe/state.js';
import type { StatusPart } from '../../core/report/reporter.js';
import { table } from '../../core/report/terminal.js';
import type { Spec } from '../../core/spec/spec.js';
import { urlOf } from '../../postgres/url.js';
import { routeId } from './host/route.js';
import type { ProxyKind } from './spec/spec.js';

export interface ProxyStatus {
  kind: ProxyKind;
  host: string;
  healthy: boolean;
  state: string;
}

export function proxyStatuses(observation: Observation): ProxyStatus[] {
  const [primary] = writablePrimaries(observation).map(({ server }) => server);
  return (observation.proxies ?? [])
    .filter(({ leaving }) => !leaving)
    .map(({ proxy: { kind, host }, facts, message }) => {
      const leads = observation.servers.find(({ server }) => routeId(server) === facts?.primary)?.server;
      const fault = !facts
        ? `cannot be seen: ${message ?? ''}`
        : !facts.serving
          ? 'is not running'
          : !facts.intact
            ? 'has a unit that is stopped, disabled or edited'
            : leads
              ? undefined
              : 'finds no primary';
      const state = fault ?? `leads to ${leads?.name ?? ''}`;
      return { kind, host, healthy: fault === undefined && (primary === undefined || leads === primary), state };
    });
}

export function routingStatus(_spec: Spec, observation: Observation): StatusPart {
  const proxies = proxyStatuses(observation);
  return { json: { proxies }, lines: table(proxies.map(({ kind, host, state }) => [kind, host, state])) };
}

export function proxyUrl({ proxies }: Spec, kind: ProxyKind, port: number | undefined): string | undefined {
  return port === undefined
    ? undefined
    : urlOf(proxies.filter((proxy) => proxy.kind === kind).map(({ address }) => ({ address, port })));
}
