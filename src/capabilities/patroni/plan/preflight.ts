// What must hold before Patroni comes, goes, or is changed.
import { isDeepStrictEqual } from 'node:util';
import type { Draft } from '../../../core/plan/draft.js';
import { namesOf, whyLeftAlone } from '../../../core/plan/node-facts.js';
import type { Node } from '../../../core/plan/node.js';
import { listOf } from '../../../text.js';
import { asksForRepmgr, hasRepmgrFiles } from '../../repmgr/index.js';
import type { PatroniFacts } from '../observe/member.js';
import type { Patroni } from '../spec/spec.js';
import { etcdWorks, isInCharge, patroniOf, patroniState } from './state.js';

const THROUGH_NONE = 'Apply `failover.manager: none` first, and then this.';

function checkWayOut(draft: Draft): void {
  if (asksForRepmgr(draft))
    draft.refusePlan(
      undefined,
      `Patroni runs this cluster, and repmgr cannot take over from it directly. ${THROUGH_NONE}`,
    );
  const away = draft.nodes.find((node) => node.built && !node.managed && !node.leaving);
  if (away)
    draft.refusePlan(
      away,
      `Patroni cannot be taken away while ${away.name} ${whyLeftAlone(away)}: its own could promote it. Bring it back, or first take it out of the spec.`,
    );
  if (!etcdWorks(draft))
    draft.refusePlan(
      undefined,
      'Patroni cannot be taken away while etcd does not work, since it could not be paused. Put `manager: patroni` back, and apply that first.',
    );
}

/** Members with the old and with the new would be two clusters, each with a primary. */
function checkNames(draft: Draft, { scope, namespace, ownEtcd }: Patroni): void {
  const recorded = draft.found?.patroni;
  if (!recorded) return;
  const was = { scope: recorded.scope, namespace: recorded.namespace, etcd: recorded.etcd?.port };
  const is = { scope, namespace, etcd: ownEtcd?.port };
  const changed = (['scope', 'namespace', 'etcd'] as const).find((key) => was[key] !== is[key]);
  const hasEtcdData = draft.observation.etcd?.some(({ facts }) => facts?.hasData) ?? false;
  if (!isDeepStrictEqual(was, is) && (isInCharge(draft) || (changed === 'etcd' && hasEtcdData)))
    draft.refusePlan(
      undefined,
      `${changed === 'etcd' ? "Neither etcd's port nor who runs it can" : `failover.${changed ?? ''} cannot`} change under a running Patroni. ${THROUGH_NONE}`,
    );
}

/** A Patroni that runs stays with the etcd that it knows, and at its next start would find an empty one. */
function checkEndpoints(draft: Draft, { usersEtcd }: Patroni): void {
  const hosts = usersEtcd?.endpoints.map((url) => url.replace(/^\w+:\/\//, '')) ?? [];
  const isCutOff = ({ files }: PatroniFacts): boolean =>
    Object.entries(files).some(
      ([path, text]) => path.endsWith('/member.yml') && !hosts.some((host) => text.includes(host)),
    );
  const members = [...patroniState(draft).members.values()].filter(({ inCharge }) => inCharge);
  if (usersEtcd && members.length > 0 && members.every(isCutOff))
    draft.refusePlan(
      undefined,
      `failover.etcd.endpoints has none of those that Patroni uses now. For the same etcd, keep one of them. For another: ${THROUGH_NONE}`,
    );
}

function faultOn(draft: Draft, node: Node, facts: PatroniFacts, { api }: Patroni): string | undefined {
  const { name, server, seen } = node;
  const { version = '', lacks, inCharge, formerUnit, portTaken } = facts;
  const isInstalled = !lacks.includes('patroni');
  if (Number.parseInt(version) < 4 && (isInstalled || draft.spec.postgres.packages !== 'pgdg'))
    return `${server.host} ${isInstalled ? 'has' : 'is offered'} Patroni ${version}, and pgsteady needs 4.0 or later. Use Debian 13, or set postgres.packages to pgdg${isInstalled ? ' and upgrade Patroni from there' : ''}.`;
  if (inCharge && seen?.record && seen.record.server !== name)
    return `${seen.record.server} cannot be renamed to ${name} while Patroni runs it. ${THROUGH_NONE}`;
  if (formerUnit === '')
    return `The Patroni on ${server.host} runs under no systemd unit, so pgsteady cannot take its place.`;
  if (portTaken && formerUnit === undefined)
    return `Port ${api.port} on ${server.host} is taken by another process. Free it, or choose another failover.api.port.`;
  return undefined;
}

/** Patroni would take such a slot for the member's, and drop it if it is a logical one. */
function checkSlots(draft: Draft): void {
  if (draft.wasForeign) return;
  const known = [...(draft.found?.formerSlots ?? []), ...(draft.found?.members.map(({ slot }) => slot) ?? [])];
  for (const { name, server } of draft.nodes) {
    const holders = draft.nodes.filter(
      ({ slots }) => server.slot && !known.includes(server.slot) && slots.has(server.slot),
    );
    if (holders.length > 0)
      draft.reportSpecFault(
        holders[0],
        `Patroni needs the slot ${server.slot ?? ''} for ${name}, and someone else has one of that name on ${listOf(namesOf(holders))}. Drop it, or name the server otherwise.`,
      );
  }
}

export function checkPatroni(draft: Draft): void {
  const { patroni } = draft.spec;
  if (!patroni) return isInCharge(draft) ? checkWayOut(draft) : undefined;
  if (hasRepmgrFiles(draft))
    draft.refusePlan(
      undefined,
      `repmgr runs this cluster, and Patroni cannot take over from it directly. ${THROUGH_NONE}`,
    );
  checkNames(draft, patroni);
  checkEndpoints(draft, patroni);
  checkSlots(draft);
  draft.refusePlanIfAny(
    draft.nodes.flatMap((node) => {
      const facts = node.managed && !node.leaving ? patroniOf(draft, node) : undefined;
      const message = facts && faultOn(draft, node, facts, patroni);
      return message === undefined ? [] : { server: node.name, message };
    }),
  );
}
