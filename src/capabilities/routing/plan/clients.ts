// What the proxies do about their clients while a server restarts or hands over.
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { lagsByDesign } from '../../../core/spec/spec.js';
import { type ProxyHold, routingState } from './state.js';

export function holdByProxies(draft: Draft, node: Node, next: Node): { clients: ProxyHold; note: string } | undefined {
  const { pooler, loadBalancer } = draft.spec;
  const serving = [...routingState(draft).serving.keys()];
  const isPrimary = draft.isPrimary(node);
  // A session keeps its server connection, so such a pooler would never finish pausing.
  const poolers =
    isPrimary && pooler && pooler.mode !== 'session' ? serving.filter(({ kind }) => kind === 'pooler') : [];
  const balancers =
    !isPrimary && loadBalancer && !lagsByDesign(node.server) ? serving.filter(({ kind }) => kind === 'balancer') : [];
  if (poolers.length + balancers.length === 0) return undefined;
  const from = { address: node.server.address, port: draft.portOf(node) };
  const to =
    next === node ? { ...from, port: node.server.port } : { address: next.server.address, port: draft.portOf(next) };
  const note =
    poolers.length > 0
      ? `; the pooler holds its clients meanwhile, and calls this off if a transaction is still open after ${(pooler?.drainMs ?? 0) / 1000} s`
      : `; its readers first get up to ${(loadBalancer?.drainMs ?? 0) / 1000} s to leave`;
  return { clients: { by: 'routing', poolers, balancers, from, to }, note };
}
