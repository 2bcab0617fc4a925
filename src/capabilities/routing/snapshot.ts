// What a snapshot holds of the poolers and balancers.
import * as z from 'zod';
import type { Projection } from '../../core/plan/assumed.js';
import { type SnapshotPart, fields, flag, maybe, number, text, texts } from '../../core/snapshot/fields.js';
import { machine } from '../../core/snapshot/servers.js';
import { tlsFactsIn } from '../tls/index.js';
import { TRACKER_PROGRAMS } from './host/programs.js';
import { type ObservedProxy, type ProxyFacts, formerProxies } from './observe.js';
import type { Proxy } from './spec/spec.js';

const PLAIN_FILES = /^(?:pgbouncer\.ini|hba\.conf|haproxy\.cfg|routes)$|\.(?:service|socket)$/;

export const routingSnapshot: SnapshotPart = {
  clusterFacts: (forms) => {
    const facts = fields<ProxyFacts>({
      installed: flag,
      hasClient: flag,
      version: maybe(text),
      files: forms.files({ programs: TRACKER_PROGRAMS, plain: PLAIN_FILES }),
      passwordsFit: flag,
      serving: flag,
      intact: flag,
      taken: z.array(number),
      primary: maybe(text),
      answering: maybe(texts),
      blind: maybe(flag),
      tls: tlsFactsIn(forms),
    });
    const proxy = machine<Proxy>({ kind: z.enum(['pooler', 'balancer']) });
    const observed = fields<ObservedProxy>({
      proxy,
      leaving: flag,
      facts: maybe(facts),
      message: maybe(forms.message),
    });
    return { proxies: maybe(z.array(observed)) };
  },
};

export function projectedProxies({ spec, observation, blank, isUnknown, assumeNew }: Projection): ObservedProxy[] {
  const lookedAt = ({ kind, host, address }: Proxy): ObservedProxy | undefined =>
    observation.proxies?.find(
      ({ proxy }) => proxy.kind === kind && (proxy.host === host || proxy.address === address) && !isUnknown(proxy),
    );
  const staying = (blank.proxies ?? []).map((empty) => {
    const found = lookedAt(empty.proxy);
    if (!found) assumeNew(`the ${empty.proxy.kind} on ${empty.proxy.host}`, empty.proxy);
    return { ...(found ?? empty), proxy: empty.proxy, leaving: false };
  });
  const leaving = formerProxies(spec, observation.servers).map((proxy) => ({
    ...(lookedAt(proxy) ?? { message: `${proxy.host} was not looked at.` }),
    proxy,
    leaving: true,
  }));
  return [...staying, ...leaving];
}
