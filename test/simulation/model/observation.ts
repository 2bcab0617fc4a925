// The model, as pgsteady's probe and queries would report it.
import { newestRecord } from '../../../src/core/server/record.js';
import { formerServer, serverFor } from '../../../src/core/observe/members.js';
import { shippedCatalogue } from '../../../src/postgres/catalogue.js';
import { synchronousStandbys } from './commits.js';
import type { Machine } from './machine.js';
import { pendingRestart } from './settings.js';
import { isDelayed, slotInUse } from './streaming.js';
import { tip } from './wal.js';
import type { World } from './world.js';

export const MAJOR = 17;
const SYSTEM_ID = '7000000000000000001';

export function positionOf(machine: Machine) {
  return machine.postmaster.hasStreamed ? machine.lastFlushed.end : machine.lastReplayed.end;
}

function recoveryOf(world: World, machine: Machine) {
  const { postmaster, data } = machine;
  if (postmaster.paused) return 'paused';
  if (isDelayed(world, machine)) return 'delayed';
  return data.replayed < data.wal.length ? 'replaying' : 'waiting';
}

export function replicationOf(world: World, machine: Machine) {
  const { inRecovery, stream, config } = machine.postmaster;
  const synchronous = synchronousStandbys(world, machine);
  return {
    inRecovery,
    position: positionOf(machine),
    replay: machine.lastReplayed.end,
    recovery: inRecovery ? recoveryOf(world, machine) : undefined,
    receiver: stream && {
      pid: stream.pid,
      streaming: true,
      host: stream.upstream.address,
      port: stream.sender.config.port,
      timeline: tip(machine.data.wal).timeline,
    },
    senders: world.standbysOf(machine).map((standby) => ({
      application: standby.postmaster.stream.application,
      state: standby.postmaster.stream.caughtUp ? 'streaming' : 'catchup',
      syncState: !synchronous.includes(standby) ? 'async' : config.quorum.method === 'ANY' ? 'quorum' : 'sync',
      flush: standby.postmaster.stream.flushed,
      replay: Math.min(standby.lastReplayed.end, standby.postmaster.stream.flushed),
    })),
    slots: [...machine.data.slots].map(([name, restart]) => ({
      name,
      physical: true,
      active: slotInUse(world, machine, name),
      lost: restart === undefined,
      restart,
    })),
  };
}

export function dataOf({ data, unfinished }: Machine) {
  if (unfinished || !data) return { kind: unfinished ? 'unfinished' : 'empty' };
  const { timeline, history, start } = tip(data.wal);
  return {
    kind: 'cluster',
    major: MAJOR,
    systemId: SYSTEM_ID,
    fenced: data.standbySignal,
    shutDown: data.shutDown,
    limits: data.controlLimits,
    timeline,
    history,
    position: start + 1,
    oldestWal: data.oldest,
  };
}

function liveOf(world: World, machine: Machine) {
  const { config, startedAt } = machine.postmaster;
  return Object.assign(replicationOf(world, machine), {
    now: world.now,
    startedAt,
    version: `${MAJOR}.0`,
    catalogue: shippedCatalogue(MAJOR),
    inForce: config.settings,
    masked: [],
    pendingRestart: pendingRestart(config.settings, machine.files.settings),
    loaded: true,
    roleReady: machine.password !== undefined && machine.lastReplayed.password === machine.password,
    footprint: { dataBytes: 1e7, tablespaces: {} },
    versionedLocales: [],
  });
}

function look(world: World, server) {
  const machine = world.machine(server.host);
  if (!machine.powered || !machine.reachable)
    return { seen: false, server, problem: 'unreachable', message: `${server.host} cannot be reached.` };
  const live = machine.postmaster && liveOf(world, machine);
  const data = dataOf(machine);
  if (live) data.position = live.position;
  return {
    seen: true,
    server,
    host: {
      major: MAJOR,
      installed: machine.installed,
      offered: [MAJOR],
      machine: 'Linux x86_64',
      libc: 'glibc 2.41',
      owner: 'postgres',
      disk: { device: '/dev/sda', freeBytes: 1e12 },
      addresses: {},
      passwordFile: '/var/lib/pgsteady/pgpass',
      neighbours: [],
    },
    data,
    record: machine.record,
    recordIntact: machine.record !== undefined,
    prepared: machine.startsAtBoot,
    passwordPrint: machine.password,
    written: machine.files && { ...machine.files, origins: {}, tampered: [] },
    busy: machine.lock?.holder,
    startFailure: machine.data?.startFailure,
    running: live !== undefined,
    live,
  };
}

export function observe(world: World, spec) {
  const servers = spec.servers.map((server) => look(world, server));
  const members = newestRecord(servers.flatMap(({ record }) => record?.record ?? []))?.members ?? [];
  const former = members.filter((member) => !serverFor(member, servers));
  return { servers: [...servers, ...former.map((member) => look(world, formerServer(spec, member)))] };
}
