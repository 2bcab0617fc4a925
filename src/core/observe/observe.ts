import { setTimeout as sleep } from 'node:timers/promises';
import { PgsteadyError } from '../../errors.js';
import { derivedPassword } from '../../postgres/scram.js';
import type { Connections } from '../server/connection.js';
import type { Server, Spec } from '../spec/spec.js';
import { disksAt, queryFootprint } from './disks.js';
import { formerServer, recordAmong, serverFor } from './members.js';
import type { Observer, Survey } from './observer.js';
import { observeSecrets } from './secrets.js';
import { type Extras, type Inquiry, observeServer } from './server.js';
import { markStandbysAhead } from './standbys-ahead.js';
import { type Observation, type ObservedServer, type SeenServer, liveState } from './state.js';

const REDIAL_MS = 2000;
const MOST_ATTEMPTS = 4;

/** Just after a start or a reload, a standby that is about to dial again looks like one that cannot. */
function mayBeRedialling(servers: ObservedServer[]): boolean {
  const states = servers.filter(({ server }) => !server.fromArchive).flatMap((observed) => liveState(observed) ?? []);
  return (
    states.some(({ inRecovery }) => !inRecovery) &&
    states.some(({ now, loadedAt }) => now - loadedAt < REDIAL_MS) &&
    states.some(
      ({ recovery, receiver }) =>
        recovery !== undefined && ['waiting', 'replaying'].includes(recovery) && !receiver?.streaming,
    )
  );
}

/** The query came before its start, and the probe after. */
function hasJustStarted(observed: ObservedServer): boolean {
  return observed.seen && !observed.busy && /is not running|is starting up/.test(observed.sqlError ?? '');
}

function getsWal({ server, live }: SeenServer): boolean {
  return live !== undefined && (live.receiver?.streaming ?? server.fromArchive ?? false);
}

/** The size is slow to get with many files, so it is not asked of a healthy cluster, and a failure to give it is no fault. */
async function addFootprint({ connections, extras }: Inquiry, servers: ObservedServer[]): Promise<void> {
  const source = servers.find((observed) => liveState(observed)?.inRecovery === false) ?? servers.find(liveState);
  const live = source && liveState(source);
  const needy = servers
    .filter((observed) => observed.seen)
    .filter((observed) => observed !== source && (extras.thorough ?? !getsWal(observed)));
  if (!live || (needy.length === 0 && !extras.thorough)) return;
  try {
    live.footprint = await queryFootprint(await (await connections.to(source.server)).sql());
    const places = Object.keys(live.footprint.tablespaces);
    await Promise.all(
      needy.map(
        async ({ server, host }) => (host.tablespaceDisks = await disksAt(await connections.to(server), places)),
      ),
    );
  } catch (error) {
    if (!(error instanceof PgsteadyError)) throw error;
  }
}

/** Looks at every server at once, and then at any member that the spec no longer names. */
async function observeServers(inquiry: Inquiry): Promise<ObservedServer[]> {
  const { spec, connections, extras } = inquiry;
  const all = (servers: Server[]): Promise<ObservedServer[]> =>
    Promise.all(servers.map((server) => observeServer(inquiry, server)));

  let servers = await all(spec.servers);
  for (
    let attempts = 1;
    attempts < MOST_ATTEMPTS && (mayBeRedialling(servers) || servers.some(hasJustStarted));
    attempts++
  ) {
    await sleep(REDIAL_MS / MOST_ATTEMPTS);
    servers = await all(spec.servers);
  }
  const members = recordAmong(spec, servers)?.members ?? [];
  const former = members.filter((member) => !serverFor(member, servers)).map((member) => formerServer(spec, member));
  const [leaving] = await Promise.all([
    all(former),
    extras.catalog !== false && addFootprint(inquiry, servers),
    markStandbysAhead(connections, servers),
  ]);
  return [...servers, ...leaving];
}

/** It changes nothing. */
export async function observeWith(
  observers: readonly Observer[],
  spec: Spec,
  connections: Connections,
  extras: Extras,
): Promise<Observation> {
  const passwords = new Map<SeenServer, string>();
  const survey: Survey = {
    spec,
    connections,
    observers,
    servers: observeServers({ spec, connections, observers, extras, passwords }),
    isForPlan: extras.catalog !== false,
    isThorough: extras.thorough ?? false,
    passwordOn: (server, role) => {
      const password = server && passwords.get(server);
      return password && derivedPassword(password, role);
    },
  };
  const [servers, ...facts] = await Promise.all([
    survey.servers,
    ...observers.map(async (observer) => observer.clusterFacts?.(survey)),
  ]);
  const core = { servers: [...servers], seenAt: Date.now(), secrets: observeSecrets(spec, connections.config) };
  return facts.reduce<Observation>((observation, more) => ({ ...observation, ...more }), core);
}
