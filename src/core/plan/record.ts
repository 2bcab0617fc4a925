// Keeps the record on every server up to date with the draft.
import { isDeepStrictEqual } from 'node:util';
import { listOf } from '../../text.js';
import { type ClusterRecord, type Member, type Promotion, recordedSsh } from '../server/record.js';
import { mergedAnswers } from './ask.js';
import { portsOf } from './config/desired.js';
import { secretNames } from './config/secrets.js';
import type { Draft } from './draft.js';
import { namesOf } from './node-facts.js';
import type { Node } from './node.js';
import type { QuorumGate, RecordWrite } from './plan.js';
import { slotsToRecord } from './standbys/foreign-slots.js';

export type RecordPatch = Partial<
  Pick<
    ClusterRecord,
    'primary' | 'awaited' | 'promotion' | 'synchronous' | 'initdb' | 'restored' | 'formerSlots' | 'adoption' | 'astray'
  >
>;

function memberOf(draft: Draft, node: Node): Member {
  const { name, host, address, dataDir, promotable, priority, ssh, slot } = node.server;
  return {
    name,
    host,
    address,
    ports: portsOf(draft, node),
    dataDir,
    ssh: recordedSsh(ssh),
    built: node.built,
    promotable,
    priority,
    maintenance: draft.manager.elects(draft.spec) && node.server.maintenance ? true : undefined,
    slot,
  };
}

/** Nothing but the record shows that a slot without pgsteady's prefix is a member's. */
function slotsOutOfUse({ record, nodes }: Draft, patch: RecordPatch): string[] {
  const named = record?.members.flatMap(({ slot }) => slot ?? []) ?? [];
  return [...new Set([...(patch.formerSlots ?? record?.formerSlots ?? []), ...named])].filter((name) =>
    nodes.some(({ running, built, slots }) => (built && !running) || slots.has(name)),
  );
}

function nextRecord(draft: Draft, patch: RecordPatch): ClusterRecord {
  const { spec, record, options } = draft;
  const primary = draft.find((patch.promotion ?? record?.promotion)?.server);
  const members = draft.nodes.filter((node) => !node.retired && (node.prepared || draft.member(node)));
  const recordedSlots = record?.foreignSlots ?? [];
  const memberSlots = members.flatMap(({ server }) => server.slot ?? []);
  const formerSlots = slotsOutOfUse(draft, patch).filter((name) => !memberSlots.includes(name));
  const astray = (patch.astray ?? record?.astray)?.filter((name) =>
    members.some((node) => node.name === name && !node.copiedFrom),
  );
  const next: ClusterRecord = {
    version: 1,
    cluster: spec.name,
    major: draft.major,
    initdb: { encoding: '', locale: '' },
    primary: spec.primary,
    promotion: { epoch: 0, server: spec.primary, kind: 'build', timeline: 1 },
    ...record,
    ...patch,
    serial: (record?.serial ?? 0) + 1,
    // A run that was killed may have made the data, and not recorded it.
    systemId: record?.systemId ?? (primary?.seen?.data.kind === 'cluster' ? primary.seen.data.systemId : undefined),
    owner: options.owner ?? record?.owner,
    foreignSlots: primary?.writable
      ? slotsToRecord(primary, recordedSlots).filter(
          (name) => !patch.formerSlots?.includes(name) && !memberSlots.includes(name),
        )
      : recordedSlots,
    formerSlots: formerSlots.length > 0 ? formerSlots : undefined,
    astray: astray?.length ? astray : undefined,
    secretNames: secretNames(draft).size > 0 ? [...secretNames(draft)] : undefined,
    members: members.map((node) => memberOf(draft, node)),
    ...mergedAnswers(draft, (answers) => answers.record?.(draft)),
  };
  // As it will read back, with no key left that is undefined.
  return JSON.parse(JSON.stringify(next)) as ClusterRecord;
}

/**
 * A server that could start as a primary must not learn of a promotion that is not its own: it would then pass the
 * boot check. The exception is the source of a switchover, which is fenced before anything is promoted.
 */
function recipients(draft: Draft, { promotion }: ClusterRecord): Node[] {
  const source = promotion.kind === 'switchover' ? promotion.from?.server : undefined;
  const rank = (node: Node): number => (node.name === promotion.server ? 0 : 1);
  return draft.nodes
    .filter((node) => node.managed && node.prepared && !node.retired)
    .filter(
      (node) =>
        node.fenced || !node.hasData || node.name === promotion.server || (node.name === source && node.writable),
    )
    .sort((a, b) => rank(a) - rank(b));
}

/** A write that happens only if something goes wrong, so that the draft does not take it in. */
export function contingentWrite(draft: Draft, patch: RecordPatch): RecordWrite {
  const record = nextRecord(draft, patch);
  return { record, servers: namesOf(recipients(draft, record)) };
}

export function recordWrite(draft: Draft, patch: RecordPatch = {}): RecordWrite {
  const write = contingentWrite(draft, patch);
  draft.record = write.record;
  for (const name of write.servers) draft.node(name).record = write.record;
  return write;
}

/** Adds a `record` step, unless every server's record already says the same. */
export function updateRecord(draft: Draft, reason: string, patch: RecordPatch = {}, confirm?: QuorumGate): void {
  const next = nextRecord(draft, patch);
  const servers = recipients(draft, next);
  const [first] = servers;
  const held = [...new Set(servers.map(({ record }) => record))];
  if (!first || held.every((record) => isDeepStrictEqual({ ...record, serial: next.serial }, next))) return;
  const seal = confirm && draft.primary.seen?.configEdited;
  draft.add(first, { action: 'record', write: recordWrite(draft, patch), confirm, seal }, { reason });
}

export function latestPromotion({ record, spec }: Draft): Promotion {
  return record?.promotion ?? { epoch: 0, server: spec.primary, kind: 'build', timeline: 1 };
}

/**
 * Servers that cannot be seen may have counted promotions of their own, and a boot check yields only to a higher
 * count. So a failover without them counts on from a server's clock, in seconds.
 */
function nextEpoch({ record, nodes }: Draft, kind: Promotion['kind']): number {
  const blind = kind === 'failover' && nodes.some(({ seen, built }) => built && !seen);
  const clocks = blind ? nodes.map(({ seen }) => Math.floor((seen?.live?.now ?? 0) / 1000)) : [];
  return Math.max((record?.promotion.epoch ?? 0) + 1, ...clocks);
}

/** Gives `server` the right to take writes. What was promised of another primary's commits ends with that primary. */
export function promotionPatch(draft: Draft, promotion: Omit<Promotion, 'epoch'>): RecordPatch {
  const { record } = draft;
  const promisedBy = promotion.kind === 'reinstated' ? promotion.server : promotion.from?.server;
  // After a failover to a server that was far behind, the old primary's higher timeline is no sign of a promotion.
  const last = latestPromotion(draft);
  const timeline = Math.max(
    promotion.timeline,
    (promotion.kind === 'reinstated' ? last.priorTimeline : last.timeline) ?? 0,
  );
  const triedAgain = last.from !== undefined && last.from.server === promotion.from?.server;
  const priorTimeline = promotion.from && (triedAgain ? last.priorTimeline : last.timeline);
  return {
    promotion: { limits: last.limits, ...promotion, timeline, priorTimeline, epoch: nextEpoch(draft, promotion.kind) },
    synchronous: record?.synchronous?.primary === promisedBy ? record?.synchronous : undefined,
    // A promotion that someone else made leaves the spec stale, which later plans must be able to tell.
    ...((promotion.kind !== 'observed' || promotion.server === draft.spec.primary) && { primary: promotion.server }),
  };
}

/** A new server, or a new port, is on record before it is used, so that later runs and the boot check can find it. */
export function updateMembers(draft: Draft): void {
  const ports = new Map(draft.record?.members.map((member) => [member.name, member.ports]));
  const known = ({ name, server }: Node): boolean => ports.get(name)?.includes(server.port) ?? false;
  const fresh = draft.nodes.filter((node) => node.managed && !node.leaving && (!known(node) || !node.record));
  if (fresh.length > 0) updateRecord(draft, `every member learns how to find ${listOf(namesOf(fresh))}`);
  if (draft.record?.members.some(({ name, slot }) => slot !== draft.find(name)?.server.slot))
    updateRecord(draft, "write down the new names of the standbys' slots");
  if (secretNames(draft).size > (draft.record?.secretNames?.length ?? 0))
    updateRecord(draft, 'write down which settings are secret');
  // One that was away must not follow a new primary while its record still names the old one.
  const epoch = draft.record?.promotion.epoch ?? 0;
  const behind = draft.nodes.filter(({ managed, record }) => managed && record && record.promotion.epoch < epoch);
  if (behind.length > 0) updateRecord(draft, `tell ${listOf(namesOf(behind))} of the last promotion`);
}
