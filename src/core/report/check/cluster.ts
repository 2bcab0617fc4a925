// What `check` looks for.
import { slotOf } from '../../../postgres/names.js';
import { isListed, parseQuorum } from '../../../postgres/quorum.js';
import { sameValue } from '../../../postgres/values.js';
import { countOf, listOf } from '../../../text.js';
import { freeingConnections } from '../../observe/live.js';
import { type Observation, liveState, writablePrimaries } from '../../observe/state.js';
import type { Spec } from '../../spec/spec.js';
import type { Reporter } from '../reporter.js';
import { statusOf } from '../status.js';
import type { Result, Results, Subject, Thresholds } from './result.js';
import { levelOf } from './thresholds.js';

function* roles({ spec, observation, statuses }: Subject): Results {
  const primaries = writablePrimaries(observation).map(({ server }) => server.name);
  const [primary] = primaries;
  const check = 'roles';
  const hidden = statuses.find(
    ({ name, role }) => role === 'unknown' && statuses.some(({ upstream }) => upstream === name),
  );
  const silent = observation.servers
    .filter((observed) => observed.seen)
    .find(({ running, live, data }) => running && !live && data.kind === 'cluster' && !data.fenced);
  if (primaries.length > 1) yield { check, level: 'critical', message: `${listOf(primaries)} all take writes` };
  else if (primary === undefined && hidden)
    yield {
      check,
      level: 'warning',
      server: hidden.name,
      message: `no primary can be seen, though standbys stream from ${hidden.name}`,
    };
  else if (primary === undefined && silent)
    yield {
      check,
      level: 'critical',
      server: silent.server.name,
      message: `${silent.server.name} runs as the primary, and takes no session (${silent.sqlError ?? ''})`,
    };
  else if (primary === undefined) yield { check, level: 'critical', message: 'no server takes writes' };
  else if (primary !== spec.primary)
    yield {
      check,
      level: 'warning',
      server: primary,
      message: `${primary} is the primary, and the spec names ${spec.primary}`,
    };
  else yield { check, level: 'ok', server: primary, message: `${primary} is the primary` };
}

function* quorum({ spec, observation }: Subject): Results {
  const [primary] = writablePrimaries(observation);
  const live = primary && liveState(primary);
  const wanted = spec.replication.synchronous;
  const active = parseQuorum(live?.inForce.synchronous_standby_names ?? '');
  if (!live || !(wanted ?? active)) return;
  const result = { check: 'quorum', server: primary.server.name };
  if (!active || active.count < (wanted?.count ?? 0)) {
    const message = `commits wait for ${countOf(active?.count ?? 0, 'standby')}, and the spec asks for ${wanted?.count ?? 0}`;
    yield { ...result, level: 'critical', message };
    return;
  }
  const value = live.senders.filter(
    ({ state, application }) => state === 'streaming' && isListed(active, application),
  ).length;
  const hasSpare = active.standbys.length > active.count;
  const [level, note] =
    value < active.count
      ? (['critical', ', so writes stall'] as const)
      : value === active.count && hasSpare
        ? (['warning', ', with none to spare'] as const)
        : (['ok', ''] as const);
  yield {
    ...result,
    level,
    value,
    message: `${countOf(value, 'standby')} can confirm commits, of ${active.count} needed${note}`,
  };
}

/** A delayed standby may not stream for as long as its delay, and is behind by design. */
function* standbys(subject: Subject): Results {
  const { spec, statuses, observation } = subject;
  const count = statuses.filter(({ upstream }) => upstream !== undefined).length;
  for (const [index, { name, maintenance, delayMs, fromArchive }] of spec.servers.entries()) {
    const [status, observed] = [statuses[index], observation.servers[index]];
    const live = observed && liveState(observed);
    if (status && observed?.seen && observed.aheadOf !== undefined) {
      yield { check: 'standbys', level: 'critical', server: name, message: `${name}: ${status.state}` };
      continue;
    }
    const isHeldBack = live && observed.seen && (delayMs > 0 || observed.pausedFor !== undefined);
    if (!status || maintenance || live?.inRecovery === false || isHeldBack) continue;
    if ((status.upstream === undefined && !(live && fromArchive)) || live?.recovery === 'paused')
      yield {
        check: 'standbys',
        level: count === 0 ? 'critical' : 'warning',
        server: name,
        message: `${name}: ${status.state}`,
      };
    if (status.lagBytes !== undefined)
      yield subject.measure('lag', name, status.lagBytes, (size) => `${name} is ${size} behind`);
    if (status.lagSeconds !== undefined)
      yield subject.measure('lag-time', name, status.lagSeconds, (time) => `${name} is ${time} behind`);
  }
}

function* slots({ spec, watched }: Subject): Results {
  const excused = new Set(spec.servers.filter(({ delayMs, maintenance }) => delayMs > 0 || maintenance).map(slotOf));
  // A manager that names the slots also keeps copies of them on the standbys, and advances those.
  const copied = spec.servers.flatMap(({ slot }) => slot ?? []);
  for (const { server, live } of watched) {
    for (const { name, active, lost, synced = copied.includes(name) } of live?.slots ?? []) {
      if (active || (synced && live?.inRecovery && !lost) || (!lost && excused.has(name))) continue;
      const state = lost ? 'keeps no WAL, so its reader may be unable to catch up' : 'is not in use, and keeps WAL';
      yield {
        check: 'slots',
        level: 'warning',
        server: server.name,
        message: `the slot ${name} on ${server.name} ${state}`,
      };
    }
  }
}

function* resources(subject: Subject): Results {
  for (const {
    server: { name },
    host,
    live,
    vitals,
    data,
  } of subject.watched) {
    const disks = data.kind === 'cluster' ? [host.disk, host.walDisk ?? host.disk] : [];
    const free = Math.min(
      ...disks.map(({ freeBytes, totalBytes }) => Math.round((1000 * freeBytes) / totalBytes) / 10),
    );
    if (Number.isFinite(free))
      yield subject.measure('disk-free', name, free, (share) => `${name} has ${share} of its disk free`);
    if (!vitals) continue;
    yield subject.measure('free-senders', name, vitals.freeSenders, (count) => `${name} has ${count} WAL senders free`);
    yield subject.measure('free-slots', name, vitals.freeSlots, (count) => `${name} has ${count} slots free`);
    if (!live?.inRecovery)
      yield subject.measure('xid-age', name, vitals.xidAge, (age) => `the oldest transaction id is ${age} old`);
  }
}

function* connections({ watched }: Subject): Results {
  for (const { server, live, vitals } of watched) {
    const result = { check: 'connections', server: server.name };
    const message = `${server.name} has no free connections, so new clients are turned away. ${freeingConnections(server.name)}`;
    if (live?.connectionsFull || (vitals && vitals.freeConnections <= 0))
      yield { ...result, level: 'critical', message };
  }
}

function* settings({ watched }: Subject): Results {
  for (const { server, live, written, commandLine = {}, vitals } of watched) {
    const result = { check: 'settings', server: server.name };
    for (const fault of vitals?.fatalAtStart ?? [])
      yield { ...result, level: 'critical', message: `${server.name} would not start again: ${fault}` };
    if (!live || !written) continue;
    const overridden = Object.keys(commandLine).filter(
      (name) => !sameValue(live.catalogue, name, commandLine[name], written.settings[name]),
    );
    if (overridden.length > 0)
      yield {
        ...result,
        level: 'warning',
        message: `${server.name} has ${listOf(overridden)} from its command line, and not as its files say`,
      };
  }
}

export function checkWith(
  reporters: readonly Reporter[],
  spec: Spec,
  observation: Observation,
  thresholds: Thresholds,
): Result[] {
  const subject: Subject = {
    spec,
    observation,
    thresholds,
    statuses: statusOf(observation),
    watched: observation.servers
      .slice(0, spec.servers.length)
      .filter((observed) => observed.seen)
      .filter(({ server }) => !server.maintenance),
    measure: (check, server, value, words) => {
      const threshold = thresholds[check];
      if (!threshold) throw new Error(`No capability has declared the measure ${check}.`);
      return { check, server, value, level: levelOf(value, threshold), message: words(threshold.show(value)) };
    },
  };
  return [
    ...[roles, quorum, standbys, slots, connections, settings, resources].flatMap((check) => [...check(subject)]),
    ...reporters.flatMap((reporter) => [...(reporter.checks?.(subject) ?? [])]),
  ];
}
