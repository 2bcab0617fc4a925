// Once the faults are healed, applying brings the cluster to the spec, and then the plan is empty.
import { heal } from './faults.js';
import { commitsFlow } from './model/commits.js';
import { LIMIT_NAMES, valueOf } from './model/settings.js';
import { holds, tip } from './model/wal.js';
import type { Operator } from './operator.js';

const MOST_APPLIES = 8;
const LONGER_THAN_ANY_DELAY_MS = 2 * 3600_000;
const EDITED_SETTINGS = [...LIMIT_NAMES, 'work_mem', 'shared_buffers', 'shared_preload_libraries'];

function* standbyDifferences({ world, spec }: Operator, server, primary) {
  const { postmaster, data } = world.machine(server.host);
  const upstream = spec.servers.find(({ name }) => name === (server.upstream ?? spec.primary));
  if (postmaster.stream?.upstream.host !== upstream.host) yield `does not stream from ${upstream.name}`;
  if (postmaster.stream?.application !== server.name) yield 'streams under another name';
  if (postmaster.config.delayMs !== server.delayMs) yield 'has another delay';
  if (data.wal[data.replayed - 1] !== tip(primary.data.wal)) yield 'has not replayed everything';
}

function* primaryDifferences({ world, spec }: Operator, primary) {
  const writers = world.writers.filter((machine) => world.referee.members.has(machine));
  if (writers.length !== 1 || !primary.writable) yield 'is not the only writer';
  if (!commitsFlow(world, primary)) yield 'stalls';
  if (!world.referee.owed.every((record) => holds(primary.data.wal, record))) yield 'lacks acknowledged commits';
  const { quorum, settings } = primary.postmaster.config;
  const wanted = spec.replication.synchronous;
  const rule = quorum && [quorum.method.toLowerCase(), quorum.count, quorum.names, settings.synchronous_commit];
  const listed = wanted?.standbys.filter((name) => name !== spec.primary);
  if (String(rule) !== String(wanted && [wanted.method, wanted.count, listed, wanted.commit]))
    yield 'has another rule for commits';
}

function* serverDifferences(operator: Operator, server) {
  const { world, spec } = operator;
  const primary = world.machine(spec.servers.find(({ name }) => name === spec.primary).host);
  const machine = world.machine(server.host);
  if (!machine.postmaster || !primary.postmaster) return yield 'is stopped, or its primary is';
  const { settings } = machine.postmaster.config;
  const wanted = { max_wal_senders: '32', ...spec.postgres.settings };
  // A line that gives the default stays in the file until the next restart.
  for (const name of EDITED_SETTINGS)
    if (valueOf(settings, name) !== valueOf(wanted, name)) yield `has ${name} = ${settings[name]}`;
  if (machine.postmaster.config.port !== server.port) yield 'is on another port';
  if (machine.data.slots.size !== world.standbysOf(machine).length) yield 'has a slot that no standby uses';
  yield* machine === primary ? primaryDifferences(operator, primary) : standbyDifferences(operator, server, primary);
}

/** How the model differs from the spec, judged without the planner. */
function difference(operator: Operator) {
  for (const server of operator.spec.servers) {
    for (const text of serverDifferences(operator, server)) return `${server.name} ${text}`;
  }
  return undefined;
}

/** Names the server that last had the right to take writes as the primary, putting it back in the spec if need be. */
function returnToLeader(operator: Operator) {
  const { world } = operator;
  const leader = world.machines.find((machine) => world.referee.isLeader(machine));
  operator.edit((document) => {
    const { host, address } = leader;
    const name =
      Object.keys(document.servers).find((key) => document.servers[key].host === host) ?? leader.record.server;
    document.servers[name] = { host, address, port: document.servers[name]?.port };
    const { synchronous } = document.replication;
    if (synchronous && !synchronous.standbys.includes(document.primary)) synchronous.standbys.push(document.primary);
    for (const server of Object.values(document.servers)) delete server.upstream;
    document.primary = name;
  });
}

/** The refusals that rightly ask for another spec, since no order of steps reaches this one. */
const ASKS_FOR_ANOTHER_PRIMARY = /Set `primary` to|set `primary` to|Apply the removal of its `delay` first/;

export async function converge(operator: Operator) {
  const { world } = operator;
  heal(world);
  operator.edit(({ postgres, servers }) => {
    delete postgres.settings.shared_preload_libraries;
    for (const server of Object.values(servers)) delete server.maintenance;
  });
  for (let attempt = 0; attempt < MOST_APPLIES && !world.referee.over; attempt++) {
    world.settle(LONGER_THAN_ANY_DELAY_MS);
    const { reviewed, remaining } = await operator.apply();
    if (remaining?.warnings.some(({ message }) => message.includes('run `pgsteady restart`')))
      await operator.apply({ restart: operator.spec.servers.map(({ name }) => name) });
    else if (reviewed.refusals.some(({ message }) => ASKS_FOR_ANOTHER_PRIMARY.test(message))) returnToLeader(operator);
    else if (remaining?.refusals.length === 0) {
      world.settle(LONGER_THAN_ANY_DELAY_MS);
      if (!difference(operator)) return;
    }
  }
  world.referee.broken(`the cluster does not converge: ${difference(operator) ?? 'the plan is not empty'}`);
}
