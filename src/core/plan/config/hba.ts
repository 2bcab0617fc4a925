// Who may log in to one server: pgsteady's own hba and ident lines, and then the spec's.
import { isIP } from 'node:net';
import { machineOf } from '../../../host/machine.js';
import { type HbaRule, hbaToken, renderHbaRule, singleHost } from '../../../postgres/hba.js';
import { REPLICATION_ROLE } from '../../../postgres/names.js';
import { listOf } from '../../../text.js';
import { externalsOf } from '../../spec/spec.js';
import { type Draft, planningState } from '../draft.js';
import { namesOf } from '../node-facts.js';
import type { Node } from '../node.js';

/** How pgsteady itself logs in. */
export const OWN_RULE: HbaRule = {
  type: 'local',
  databases: ['all'],
  users: ['postgres'],
  method: 'peer',
  options: [],
};
export const OWN_LINE = renderHbaRule(OWN_RULE);

/** What one host resolves the members' addresses to. A name is resolved there, since hba would need reverse DNS. */
type Addresses = Readonly<Record<string, string[]>>;

interface Reach {
  /** Sorted, each with the machines that connect from there. */
  rules: { line: string; machines: string[] }[];
  unresolved: Node[];
  /** How many members each machine has. */
  members: Map<string, number>;
}

/** Every member's rules name every other, so they are worked out once. */
const hbaCache = planningState(() => ({
  reach: new Map<Addresses, Reach>(),
  lines: new Map<Node, readonly string[]>(),
}));

const NO_ADDRESSES: Addresses = {};

/** For when a machine has left, or has another address. */
export function forgetHbaLines(draft: Draft): void {
  hbaCache(draft).reach.clear();
  hbaCache(draft).lines.clear();
}

/** pg_rewind needs an ordinary session too. */
function replicationRule(network: string): string {
  return `host replication,postgres ${REPLICATION_ROLE} ${network} scram-sha-256`;
}

function reachFrom(draft: Draft, { seen }: Node): Reach {
  const addresses = seen?.host.addresses ?? NO_ADDRESSES;
  const known = hbaCache(draft).reach.get(addresses);
  if (known) return known;
  const [machines, members, unresolved] = [new Map<string, string[]>(), new Map<string, number>(), [] as Node[]];
  const peers = draft.nodes.filter(({ retired }) => !retired);
  for (const server of [...peers.map((peer) => peer.server), ...(draft.spec.detached ?? [])]) {
    const [{ address }, machine] = [server, machineOf(server)];
    const networks = (addresses[address] ?? (isIP(address) ? [address] : [])).map(singleHost);
    for (const network of networks) machines.set(network, [...(machines.get(network) ?? []), machine]);
    members.set(machine, (members.get(machine) ?? 0) + 1);
    if (networks.length === 0) unresolved.push(...peers.filter((peer) => peer.server === server));
  }
  const rules = [...machines.keys()]
    .sort()
    .map((network) => ({ line: replicationRule(network), machines: machines.get(network) ?? [] }));
  const reach = { rules, members, unresolved };
  hbaCache(draft).reach.set(addresses, reach);
  return reach;
}

function unresolvedPeers(draft: Draft, node: Node): Node[] {
  return reachFrom(draft, node).unresolved.filter(({ server }) => machineOf(server) !== machineOf(node.server));
}

/** pgsteady's come first, so that no rule of the user's can shut it or replication out. */
export function hbaLines(draft: Draft, node: Node): readonly string[] {
  const known = hbaCache(draft).lines.get(node);
  if (known) return known;
  const { rules, members } = reachFrom(draft, node);
  const own = machineOf(node.server);
  const lines = [`${OWN_LINE}${node.seen?.host.owner === 'postgres' ? '' : ' map=pgsteady'}`];
  for (const { line, machines } of rules)
    if (machines[0] !== own || machines.some((machine) => machine !== own)) lines.push(line);
  if ((members.get(own) ?? 0) > Number(!node.retired)) lines.push(replicationRule('samehost'));
  const added = draft.answers.flatMap((answers) => answers.hbaRules?.(draft, node) ?? []);
  lines.push(
    ...added.flatMap((rules) => rules.own ?? []),
    ...added.flatMap((rules) => rules.forClients ?? []),
    ...draft.spec.postgres.hba.map(renderHbaRule),
    // A receiver may have a rule of the user's already, with another method.
    ...externalsOf(draft.spec).map(
      ({ user, address }) => `host replication ${hbaToken(user)} ${address} scram-sha-256`,
    ),
  );
  hbaCache(draft).lines.set(node, lines);
  return lines;
}

export function identLines({ spec }: Draft, node: Node): string[] {
  const owner = node.seen?.host.owner ?? 'postgres';
  return [...(owner === 'postgres' ? [] : [`pgsteady ${hbaToken(owner)} postgres`]), ...spec.postgres.ident];
}

/** A server whose rules would leave a peer out is not configured at all. */
export function checkAddresses(draft: Draft): void {
  const unresolved = draft.nodes
    .filter((node) => node.managed && !node.leaving)
    .flatMap((node) => {
      const peers = unresolvedPeers(draft, node).filter((peer) => peer.seen && !peer.leaving);
      if (peers.length === 0) return [];
      const addresses = listOf(peers.map(({ server }) => server.address));
      const message = `${node.name} cannot resolve ${addresses}. Give ${listOf(namesOf(peers))} an \`address\` that the other servers can dial.`;
      return { message, server: node.name };
    });
  draft.refusePlanIfAny(unresolved);
}
