// Clients' commits, and when a primary acknowledges them.
import type { Machine } from './machine.js';
import { append } from './wal.js';
import type { World } from './world.js';

/** The standbys whose word counts: under FIRST, only those earliest in the list. */
export function synchronousStandbys(world: World, primary: Machine, evenCatchingUp = false) {
  const { quorum } = primary.postmaster.config;
  if (!quorum || !primary.writable) return [];
  const rank = ({ postmaster }: Machine) => quorum.names.indexOf(postmaster.stream.application);
  const listed = world
    .standbysOf(primary)
    .filter((standby) => rank(standby) >= 0 && (evenCatchingUp || standby.postmaster.stream.caughtUp));
  return quorum.method === 'ANY' ? listed : listed.sort((a, b) => rank(a) - rank(b)).slice(0, quorum.count);
}

const waitsForReplay = ({ postmaster }: Machine) => postmaster.config.settings.synchronous_commit === 'remote_apply';

/** How far a standby has got, by the measure that the primary's commits wait for. */
function confirmedBy(standby: Machine, primary: Machine) {
  const { written, flushed } = standby.postmaster.stream;
  if (waitsForReplay(primary)) return standby.lastReplayed.end;
  return primary.postmaster.config.settings.synchronous_commit === 'remote_write' ? written : flushed;
}

export function acknowledge(world: World, primary: Machine) {
  const { waiting, config } = primary.postmaster;
  if (waiting.length === 0) return;
  const positions = synchronousStandbys(world, primary)
    .filter((standby) => world.connects(standby, primary))
    .map((standby) => confirmedBy(standby, primary))
    .sort((a, b) => b - a);
  const confirmed = config.quorum ? (positions[config.quorum.count - 1] ?? 0) : Infinity;
  while (waiting[0]?.end <= confirmed) world.referee.acknowledged(primary, waiting.shift());
}

export function commit(world: World, primary: Machine, bytes: number) {
  primary.postmaster.waiting.push(append(primary.data.wal, 'commit', world.now, bytes));
  acknowledge(world, primary);
}

/** Whether a commit would be acknowledged with no wait for a standby to connect, or for a delay to pass. */
export function commitsFlow(world: World, primary: Machine, evenUnheard = false) {
  if (!primary.writable) return false;
  const prompt = synchronousStandbys(world, primary, true).filter((standby) => {
    const { paused, config } = standby.postmaster;
    return (
      (evenUnheard || world.connects(standby, primary)) && !(waitsForReplay(primary) && (paused || config.delayMs > 0))
    );
  });
  return prompt.length >= (primary.postmaster.config.quorum?.count ?? 0);
}
