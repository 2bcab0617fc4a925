// The spec's hba rules, split between HAProxy, which sees a client's address, and the servers, which see the rest.
import { type HbaRule, isEverywhere, isNetwork } from '../../../postgres/hba.js';
import type { BalancerDesign } from '../host/balancer-files.js';

const EVERYWHERE = ['0.0.0.0/0', '::/0'];

/** These go by the address, which is the balancer's for every client. */
const BY_ADDRESS = new Set(['trust', 'ident']);

export interface BalancerRules {
  clients: BalancerDesign['clients'];
  /** For the balancer's address, on the servers. */
  passed: HbaRule[];
}

/** Neither side sees both who a client is and where, so a reject must widen: to its whole network, or to every address. */
export function shutsOutNetwork({ type, users, address = '' }: HbaRule): boolean {
  return (
    isNetwork(address) &&
    !isEverywhere(address) &&
    ((users.includes('all') && type !== 'hostnossl') || /\/(?:32|128)$/.test(address))
  );
}

/** `own` is the balancer as a rule would name it. A spec that has such a rule decides by itself whom to let in. */
export function balancerRules(hba: readonly HbaRule[], own: readonly string[]): BalancerRules {
  if (hba.some(({ address = '', method }) => method !== 'reject' && own.includes(address)))
    return { clients: undefined, passed: [] };
  const clients: NonNullable<BalancerRules['clients']> = [];
  const passed: HbaRule[] = [];
  for (const rule of hba) {
    const { address, method } = rule;
    if (address === undefined || /^(?:127\.|::1\/)/.test(address)) continue;
    const networks = isNetwork(address) ? [address] : EVERYWHERE;
    if (method === 'reject' && shutsOutNetwork(rule)) {
      clients.push(...networks.map((network) => ({ verdict: 'reject', network }) as const));
    } else if (method === 'reject') passed.push(rule);
    else if (isNetwork(address) || address === 'all') {
      clients.push(...networks.map((network) => ({ verdict: 'accept', network }) as const));
      passed.push(BY_ADDRESS.has(method) ? { ...rule, method: 'scram-sha-256', options: [] } : rule);
    }
  }
  const loopback = ['127.0.0.0/8', '::1/128'].map((network) => ({ verdict: 'accept', network }) as const);
  return { clients: [...loopback, ...clients], passed };
}
