// A standby dials its upstream, writes and flushes WAL, and replays it. Each function says whether anything moved.
import type { Machine } from './machine.js';
import { shortfall } from './settings.js';
import { holds, sharedLength, tip } from './wal.js';
import type { World } from './world.js';

const RECEIVER_TIMEOUT_MS = 20_000;

export function listens(world: World, client: Machine, address: string, port) {
  const server = world.at(address);
  if (server && world.isCut(client, server)) world.referee.conduct.blocked(client);
  return server?.postmaster?.config.port === Number(port) && world.connects(client, server) ? server : undefined;
}

export function admits(server: Machine, client: Machine) {
  const { password } = server.lastReplayed;
  const network = ` ${client.address}/32 `;
  return (
    password !== undefined && password === client.password && server.files.hba.some((rule) => rule.includes(network))
  );
}

export function slotInUse(world: World, server: Machine, slot: string) {
  return world.standbysOf(server).some(({ postmaster }) => postmaster.stream.slot === slot);
}

/** A standby follows a later timeline only if it has not replayed past the fork. */
function followProblem({ data }: Machine, upstream: Machine) {
  const [ours, theirs] = [data.wal, upstream.data.wal];
  if (tip(theirs).timeline < tip(ours).timeline) return 'the timeline of the upstream is behind';
  const shared = sharedLength(ours, theirs);
  if (shared < ours.length && shared < theirs.length) {
    const forked = tip(ours).timeline === ours[shared - 1].timeline && theirs[shared].kind === 'promotion';
    if (!forked || data.replayed > shared) return 'the new timeline forked off before the current recovery point';
    ours.length = shared;
  }
  return tip(ours).end < upstream.data.oldest ? 'requested WAL segment has already been removed' : undefined;
}

function refusal(world: World, standby: Machine, upstream: Machine | undefined, slot: string) {
  if (!upstream) return 'could not connect';
  if (!admits(upstream, standby)) return 'authentication failed';
  if (!upstream.data.slots.has(slot)) return `replication slot "${slot}" does not exist`;
  if (slotInUse(world, upstream, slot)) return `replication slot "${slot}" is active`;
  return followProblem(standby, upstream);
}

/** The receiver is started only once the WAL on disk is replayed. The first host that answers is the only one tried. */
export function dial(world: World, standby: Machine) {
  const { postmaster, data } = standby;
  const { link } = postmaster.config;
  if (postmaster.stream || !link || postmaster.paused || data.replayed < data.wal.length) return false;
  const upstream = link.targets.map(({ address, port }) => listens(world, standby, address, port)).find(Boolean);
  standby.log = refusal(world, standby, upstream, link.slot) ?? '';
  if (standby.log) return false;
  const { application, slot } = link;
  const sender = upstream.postmaster;
  const progress = { caughtUp: false, written: 0, flushed: 0 };
  postmaster.stream = { pid: world.nextPid++, upstream, sender, application, slot, ...progress };
  postmaster.hasStreamed = true;
  return true;
}

/** A peer that has gone silent is noticed only after a timeout. */
export function dropDeadStream(world: World, standby: Machine) {
  const { postmaster } = standby;
  const { stream } = postmaster;
  if (!stream) return false;
  const connected = world.connects(standby, stream.upstream);
  if (world.isCut(standby, stream.upstream)) world.referee.conduct.blocked(standby);
  stream.silentSince = connected ? undefined : (stream.silentSince ?? world.now);
  const dead = connected
    ? stream.upstream.postmaster !== stream.sender
    : world.now - stream.silentSince >= RECEIVER_TIMEOUT_MS;
  if (dead) postmaster.stream = undefined;
  return dead;
}

export function receive(standby: Machine, most: number) {
  const { data, postmaster } = standby;
  const { stream } = postmaster;
  const source = stream.upstream.data;
  if (tip(data.wal).end < source.oldest || !holds(source.wal, tip(data.wal))) {
    if (followProblem(standby, stream.upstream)) {
      postmaster.stream = undefined;
      return true;
    }
  }
  const before = stream.written;
  // A standby passes on only what it has flushed.
  const available = stream.upstream.flushedLength;
  for (let count = 0; count < most && data.wal.length < available; count++) {
    data.unflushedFrom = standby.flushedLength;
    data.wal.push(source.wal[data.wal.length]);
  }
  stream.written = Math.min(tip(data.wal).end, tip(source.wal).end);
  stream.caughtUp ||= data.wal.length >= available;
  return stream.written !== before;
}

/** Until this, what a standby has received is only in its host's memory. Its slot moves on with the flush. */
export function flush(standby: Machine) {
  const { data, postmaster } = standby;
  const { stream } = postmaster;
  const moved = data.unflushedFrom !== undefined;
  data.unflushedFrom = undefined;
  if (!stream || stream.silentSince !== undefined || stream.flushed === stream.written) return moved;
  stream.flushed = stream.written;
  stream.upstream.data.slots.set(stream.slot, stream.flushed);
  return true;
}

/** Only commits are delayed, and a promotion ends the delay. */
export function isDelayed(world: World, { data, postmaster }: Machine) {
  const next = data.wal[data.replayed];
  return next?.kind === 'commit' && !postmaster.promoting && world.now < next.writtenAt + postmaster.config.delayMs;
}

export function replay(world: World, standby: Machine, most: number) {
  const { data, postmaster } = standby;
  const before = data.replayed;
  const end = Math.min(standby.flushedLength, before + most);
  while (data.replayed < end && !postmaster.paused && !isDelayed(world, standby)) {
    const record = data.wal[data.replayed];
    if (record.kind === 'parameters') {
      data.controlLimits = record.limits;
      const short = shortfall(postmaster.config.limits, record.limits);
      postmaster.paused = short !== undefined;
      if (short) world.referee.limitTooLow(standby, short, 'pauses replay');
    }
    if (!postmaster.paused) data.replayed++;
  }
  return data.replayed > before;
}
