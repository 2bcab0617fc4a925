// An observation with no server contacted: of the cluster that a spec would have built, as the planner itself builds it.
import { assumedAccess } from '../../capabilities/access/plan/assumed.js';
import { assumedBackups, blankBackupFacts, settledBackupFacts } from '../../capabilities/backup/plan/assumed.js';
import { PgsteadyError } from '../../errors.js';
import { assumedFailover, assumedWitnesses } from '../../capabilities/repmgr/plan/assumed.js';
import { type Layout, layoutsOf, passwordFile } from '../server/layout.js';
import { formerServer } from '../observe/members.js';
import type { ClusterData, LiveState, Observation, SeenServer } from '../observe/state.js';
import { assumedProxies } from '../../capabilities/routing/plan/assumed.js';
import { USUAL_MAJOR, assumedSoftware, assumedVersion } from '../../capabilities/software/plan/assumed.js';
import { machineOf, placeOf } from '../spec/machine.js';
import { type Server, type Spec, addressesIn } from '../spec/spec.js';
import { assumedTls, blankTlsFacts } from '../../capabilities/tls/plan/assumed.js';
import { heldBy } from '../../capabilities/tls/plan/settings.js';
import { notifierFor } from '../../capabilities/watch/notifier.js';
import { Draft } from './draft.js';
import { limitsInForce } from './config/limits.js';
import type { Node } from './node.js';
import type { Plan } from './plan.js';
import { plan, runbook } from '../../cluster/runbook.js';
import { assumedSecrets } from '../observe/secrets.js';
import { unjudgedSettings } from './advice.js';
import { environmentsFor } from './config/environments.js';

/** Where a local spec names no version. */
const SYSTEM_ID = '0';

function emptyServers(spec: Spec, major: number, addresses: Record<string, string[]>): SeenServer[] {
  const layouts = layoutsOf(spec, major);
  const empty = (server: Server, layout: Layout): SeenServer => ({
    ...{ seen: true, server, data: { kind: 'empty' }, recordIntact: false, prepared: false, running: false },
    host: {
      ...{ major, installed: server.local, machine: 'Linux', libc: '', owner: 'postgres', addresses, neighbours: [] },
      disk: { device: '', freeBytes: Infinity, totalBytes: Infinity },
      configDir: layout.configDir,
      passwordFile: passwordFile(layout),
    },
    backup: blankBackupFacts(layout),
    tls: blankTlsFacts(layout.stateDir),
    failover: assumedFailover(layout),
  });
  return spec.servers.flatMap((server) => {
    const layout = layouts.get(server.name);
    return layout ? empty(server, layout) : [];
  });
}

function blankObservation(spec: Spec, servers: SeenServer[], major: number, now: number): Observation {
  return {
    servers,
    backups: assumedBackups(spec),
    access: assumedAccess(spec, undefined, major),
    proxies: assumedProxies(spec),
    witnesses: assumedWitnesses(spec),
    tls: assumedTls(spec, now),
    secrets: assumedSecrets(spec),
  };
}

function liveOf(draft: Draft, node: Node, now: number): LiveState {
  const [upstream] = node.follows ?? [];
  return {
    ...{ inRecovery: !node.writable, position: 1, replay: 1, recovery: node.writable ? undefined : 'waiting' },
    receiver: upstream && {
      pid: 0,
      streaming: true,
      host: upstream.server.address,
      port: upstream.server.port,
      timeline: 1,
    },
    senders: [],
    slots: [...node.slots.values()],
    ...{
      now,
      startedAt: 0,
      loadedAt: 0,
      version: assumedVersion(draft.spec),
      catalogue: draft.catalogue,
      inForce: node.inForce,
    },
    ...{ masked: [], pendingRestart: [], loaded: true, roleReady: true, versionedLocales: [] },
  };
}

/** The servers, and the repository host, once `spec` is applied to empty hosts. */
function built(
  spec: Spec,
  major: number,
  addresses: Record<string, string[]>,
  now: number,
): { servers: SeenServer[]; build: Plan; draft: Draft } {
  const empty = emptyServers(spec, major, addresses);
  const draft = new Draft(spec, blankObservation(spec, empty, major, now), {});
  const build = draft.finish(runbook);
  const [refusal] = build.refusals;
  if (refusal || !draft.record)
    throw new PgsteadyError(`No cluster can match the base spec: ${refusal?.message ?? ''}`);
  const record = { ...draft.record, systemId: SYSTEM_ID };
  const stepsOf = new Map(empty.map(({ server }) => [server.name, [] as Plan['steps']]));
  for (const step of build.steps) stepsOf.get(step.server)?.push(step);
  const servers = empty.map((seen): SeenServer => {
    const node = draft.node(seen.server.name);
    const data: ClusterData = {
      ...{ kind: 'cluster', major, systemId: SYSTEM_ID, fenced: !node.writable, shutDown: false, walDir: node.walDir },
      ...{ limits: limitsInForce(draft, node), timeline: 1, history: [], position: 1, oldestWal: 0 },
    };
    return {
      ...{
        ...seen,
        data,
        host: { ...seen.host, installed: true },
        record: { server: node.name, record },
        recordIntact: true,
      },
      ...{
        prepared: true,
        passwordPrint: 'same',
        written: node.written,
        running: true,
        live: liveOf(draft, node, now),
      },
      backup: seen.backup && settledBackupFacts(spec, seen.backup, stepsOf.get(node.name) ?? [], now),
      notifier: notifierFor(spec),
      environments: environmentsFor(draft.spec),
      tls: heldBy(draft, seen.server),
      failover: seen.failover && assumedFailover(seen.failover.layout, draft, node),
      software: assumedSoftware(spec),
    };
  });
  return { servers, build, draft };
}

export function assumedObservation(spec: Spec, base: Spec | undefined, now: number): Observation {
  const major = spec.postgres.version ?? base?.postgres.version ?? USUAL_MAJOR;
  // A name stands for whatever the servers resolve it to.
  const addresses = Object.fromEntries(
    [spec, base ?? spec].flatMap(addressesIn).map((address) => [address, [address]]),
  );
  const empty = emptyServers(spec, major, addresses);
  if (!base) return blankObservation(spec, empty, major, now);

  const whole = {
    ...base,
    restore: undefined,
    servers: base.servers.map((server) => ({ ...server, maintenance: false })),
  };
  const { servers: old, build, draft } = built(whole, base.postgres.version ?? major, addresses, now);
  const byPlace = new Map(old.map((seen) => [placeOf(seen.server), seen]));
  const servers = empty.map((blank): SeenServer => {
    const { server } = blank;
    const same = byPlace.get(placeOf(server));
    byPlace.delete(placeOf(server));
    if (same) return { ...same, server };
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
  return {
    ...{ servers: [...servers, ...leaving], backups: assumedBackups(spec, { base, build, servers }) },
    ...{
      access: assumedAccess(spec, draft.spec, major),
      proxies: assumedProxies(spec, draft),
      witnesses: assumedWitnesses(spec, draft),
      tls: assumedTls(spec, now),
      secrets: assumedSecrets(spec),
    },
  };
}

/** The plan for a healthy cluster that matches `base`, or with none for empty hosts. `baseName` is for the reader. */
export function planAgainst(spec: Spec, base: Spec | undefined, baseName: string, now: number): Plan {
  const planned = plan(spec, assumedObservation(spec, base, now));
  const cluster = base ? `a healthy cluster that matches ${baseName}` : 'empty hosts';
  const message = `No server was contacted: this is the plan for ${cluster}. It cannot show drift, or whatever needs consent because of the servers' state.`;
  // A token is good only for a state that was seen.
  const [warnings = [], refusals = []] = [planned.warnings, planned.refusals].map((notices) =>
    notices.map((notice) => ({ ...notice, token: undefined })),
  );
  return {
    ...planned,
    base: baseName,
    warnings: [...[message, ...unjudgedSettings(spec)].map((text) => ({ message: text })), ...warnings],
    refusals,
  };
}
