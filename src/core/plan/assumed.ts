// An observation with no server contacted: of the cluster that a spec would have built, as the planner itself builds it.
import { PgsteadyError } from '../../errors.js';
import { type Machine, machineOf, placeOf } from '../../host/machine.js';
import { formerServer } from '../observe/members.js';
import { assumedSecrets } from '../observe/secrets.js';
import type { ClusterData, LiveState, Observation, ObservedServer, SeenServer } from '../observe/state.js';
import { type Layout, differOnlyInVersion, layoutsOf, passwordFile } from '../server/layout.js';
import { type Server, type Spec, addressesIn, externalsOf } from '../spec/spec.js';
import { environmentsFor } from './config/environments.js';
import { limitsInForce } from './config/limits.js';
import { Draft } from './draft.js';
import type { Node } from './node.js';
import type { Plan } from './plan.js';

/** The plan that built the base spec, with its draft. */
export interface Build {
  draft: Draft;
  plan: Plan;
  now: number;
}

/** An observation that was made under one spec, and is to serve for another. */
export interface Projection {
  spec: Spec;
  /** Its servers are those of `spec` already. */
  observation: Observation;
  /** What `spec` would show on empty hosts. */
  blank: Observation;
  /** Whether the two specs differ at this key, or under it. */
  isEdited: (...path: string[]) => boolean;
  /** Whether the spec does not say yet which machine this is. */
  isUnknown: (machine: Machine) => boolean;
  /** The words follow "It assumes that". */
  assume: (words: string) => void;
  assumeNew: (name: string, machine: Machine) => void;
}

/** A capability's facts, for a plan that contacts no server. */
export interface Assumptions {
  /** The keys that had no part in how a cluster that matches this spec runs now. */
  base?(spec: Spec): Partial<Spec>;
  emptyServer?(layout: Layout): Partial<SeenServer>;
  builtServer?(seen: SeenServer, build: Build): Partial<SeenServer>;
  /** With no `build`, the hosts are empty. */
  cluster?(
    spec: Spec,
    known: { servers: SeenServer[]; major: number; now: number; build?: Build },
  ): Partial<Observation>;
  project?(projection: Projection): Partial<Observation>;
  /** Once the steps of `draft` have upgraded a server, which has `layout` then. The rest of its plan is made from this. */
  upgradedServer?(seen: SeenServer, layout: Layout, draft: Draft): Partial<SeenServer>;
  /** The same, once they have upgraded the primary. */
  upgradedCluster?(observation: Observation, draft: Draft): Partial<Observation>;
}

export interface Assumer {
  assumptions: readonly Assumptions[];
  build(spec: Spec, observation: Observation): Omit<Build, 'now'>;
}

/** Where a local spec names no version. */
const USUAL_MAJOR = 17;
const SYSTEM_ID = '0';

export function withFacts<Subject>(
  { assumptions }: Pick<Assumer, 'assumptions'>,
  subject: Subject,
  facts: (own: Assumptions) => Partial<Subject> | undefined,
): Subject {
  return assumptions.reduce((result, own) => ({ ...result, ...facts(own) }), subject);
}

function observationOf(
  assumer: Assumer,
  spec: Spec,
  known: Parameters<NonNullable<Assumptions['cluster']>>[1],
): Observation {
  return withFacts<Observation>(assumer, { servers: known.servers, secrets: assumedSecrets(spec) }, (own) =>
    own.cluster?.(spec, known),
  );
}

function emptyServers(assumer: Assumer, spec: Spec, major: number, addresses: Record<string, string[]>): SeenServer[] {
  const layouts = layoutsOf(spec, major);
  const empty = (server: Server, layout: Layout): SeenServer => ({
    seen: true,
    server,
    data: { kind: 'empty' },
    recordIntact: false,
    prepared: false,
    running: false,
    host: {
      major,
      installed: server.local,
      machine: 'Linux',
      libc: '',
      owner: 'postgres',
      addresses,
      neighbours: [],
      disk: { device: '', freeBytes: Infinity, totalBytes: Infinity },
      configDir: layout.configDir,
      passwordFile: passwordFile(layout),
    },
  });
  return spec.servers.flatMap((server) => {
    const layout = layouts.get(server.name);
    return layout ? withFacts(assumer, empty(server, layout), (own) => own.emptyServer?.(layout)) : [];
  });
}

export function liveOf(draft: Draft, node: Node, now: number): LiveState {
  const [upstream] = node.follows ?? [];
  return {
    inRecovery: !node.writable,
    position: 1,
    replay: 1,
    recovery: node.writable ? undefined : 'waiting',
    receiver: upstream && {
      pid: 0,
      streaming: true,
      host: upstream.server.address,
      port: upstream.server.port,
      timeline: 1,
    },
    senders: (node.writable ? externalsOf(draft.spec) : []).map(({ name }) => ({
      application: name,
      state: 'streaming',
      syncState: 'quorum',
      flush: 1,
      replay: 0,
    })),
    slots: [...node.slots.values()].map((slot) => ({
      ...slot,
      active: slot.active || node.externalSlots.has(slot.name),
    })),
    now,
    startedAt: 0,
    loadedAt: 0,
    version: `${draft.spec.postgres.version ?? USUAL_MAJOR}.x`,
    catalogue: draft.catalogue,
    inForce: node.inForce,
    masked: [],
    pendingRestart: [],
    loaded: true,
    roleReady: true,
    versionedLocales: [],
  };
}

/** The servers once `spec` is applied to empty hosts. */
function built(
  assumer: Assumer,
  spec: Spec,
  major: number,
  addresses: Record<string, string[]>,
  now: number,
): { servers: SeenServer[]; build: Build } {
  const empty = emptyServers(assumer, spec, major, addresses);
  const build = { ...assumer.build(spec, observationOf(assumer, spec, { servers: empty, major, now })), now };
  const { draft } = build;
  const [refusal] = build.plan.refusals;
  if (refusal || !draft.record)
    throw new PgsteadyError(`No cluster can match the base spec: ${refusal?.message ?? ''}`);
  const record = { ...draft.record, systemId: SYSTEM_ID };

  const servers = empty.map((seen): SeenServer => {
    const node = draft.node(seen.server.name);
    const data: ClusterData = {
      kind: 'cluster',
      major,
      systemId: SYSTEM_ID,
      fenced: !node.writable,
      shutDown: false,
      walDir: node.walDir,
      limits: limitsInForce(draft, node),
      timeline: 1,
      history: [],
      position: 1,
      oldestWal: 0,
    };
    const running: SeenServer = {
      ...seen,
      data,
      host: { ...seen.host, installed: true },
      record: { server: node.name, record },
      recordIntact: true,
      prepared: true,
      passwordPrint: 'same',
      written: node.written,
      running: true,
      live: liveOf(draft, node, now),
      environments: environmentsFor(draft.spec),
    };
    return withFacts(assumer, running, (own) => own.builtServer?.(running, build));
  });
  return { servers, build };
}

/** Whether `found` is the same server as `wanted`, in the directory of another version. */
export function isBeforeUpgrade(found: ObservedServer, wanted: ObservedServer): boolean {
  const [was, is] = [found.server, wanted.server];
  return (
    !was.local &&
    machineOf(was) === machineOf(is) &&
    was.name === is.name &&
    differOnlyInVersion(was.dataDir, is.dataDir)
  );
}

/** Of a healthy cluster that matches `base`, or with none of empty hosts. */
export function assumeWith(assumer: Assumer, spec: Spec, base: Spec | undefined, now: number): Observation {
  const major = spec.postgres.version ?? base?.postgres.version ?? USUAL_MAJOR;
  // A name stands for whatever the servers resolve it to.
  const addresses = Object.fromEntries(
    [spec, base ?? spec].flatMap(addressesIn).map((address) => [address, [address]]),
  );
  const empty = emptyServers(assumer, spec, major, addresses);
  if (!base) return observationOf(assumer, spec, { servers: empty, major, now });

  const inService = { ...base, servers: base.servers.map((server) => ({ ...server, maintenance: false })) };
  const whole = withFacts(assumer, inService, (own) => own.base?.(base));
  const { servers: old, build } = built(assumer, whole, base.postgres.version ?? major, addresses, now);
  const byPlace = new Map(old.map((seen) => [placeOf(seen.server), seen]));
  const servers = empty.map((blank): SeenServer => {
    const { server } = blank;
    const same = byPlace.get(placeOf(server)) ?? [...byPlace.values()].find((seen) => isBeforeUpgrade(seen, blank));
    byPlace.delete(placeOf(same?.server ?? server));
    if (same) return { ...same, server: { ...server, dataDir: same.server.dataDir } };
    const neighbours = old.flatMap((other) => (machineOf(other.server) === machineOf(server) && other.record) || []);
    return { ...blank, host: { ...blank.host, neighbours, installed: blank.host.installed || neighbours.length > 0 } };
  });
  const names = new Set(spec.servers.map(({ name }) => name));
  const leaving = [...byPlace.values()].flatMap((seen) => {
    const member = names.has(seen.server.name)
      ? undefined
      : seen.record?.record.members.find(({ name }) => name === seen.server.name);
    return member ? { ...seen, server: formerServer(spec, member) } : [];
  });
  return observationOf(assumer, spec, { servers: [...servers, ...leaving], major, now, build });
}
