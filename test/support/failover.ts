// A cluster that fails over by itself, and the faults that it has to survive.
import { expect, onTestFinished } from 'vitest';
import { built, serversOf } from './cluster.ts';
import { until } from './process.ts';

export const DETECT_SECONDS = 4;

/** What the hosts did by themselves shows in no command's output. */
async function printJournals(cluster) {
  for (const host of cluster.network.all.filter(({ nspawn }) => nspawn)) {
    host.freeze(false);
    const { output } = await host.try(`journalctl -q -o short-precise -n 30 -u 'pgsteady-*'
      tail -n 15 ${cluster.logFile(host.name)} ${cluster.stateDir(host.name)}/work/journal.jsonl`);
    console.error(`On ${host.name}:\n${output}`);
  }
}

/** With `witness`, a host of that name is one. */
export async function guarded(
  context,
  target,
  { count = 3, witness = false, more = [], failover = {}, edit, ...options } = {},
) {
  const servers = Array.from({ length: count }, (_, index) => `db${index + 1}`);
  const others = [...(witness ? ['witness'] : []), ...more];
  const cluster = await built(context, target, {
    ...{ count, names: [...servers, ...others], ...options },
    edit: (cluster) => {
      cluster.spec.failover = {
        manager: 'repmgr',
        detectAfter: `${DETECT_SECONDS}s`,
        rejoin: 'automatic',
        ...failover,
      };
      if (witness) cluster.spec.failover.witness = { host: cluster.host('witness').address };
      edit?.(cluster);
    },
  });
  for (const name of others) delete cluster.places[name];
  onTestFinished(({ task }) => (task.result?.state === 'fail' ? printJournals(cluster) : undefined));
  return cluster;
}

const namesOf = (cluster) => Object.keys(cluster.servers);

export function primaryAmong(cluster, names = namesOf(cluster)) {
  return until(`a primary among ${names}`, () =>
    Promise.any(names.map(async (name) => ((await cluster.role(name)) === 'primary' ? name : Promise.reject()))),
  );
}

/** What repmgr itself says. */
export async function repmgrRoles(cluster, on) {
  const shown = await cluster.sh(on, 'cd /; runuser -u postgres -- repmgr cluster show');
  return Object.fromEntries(
    [...shown.matchAll(/^ *\d+ +\| (\S+) +\| (\w+) +\|([^|]*)\| (\S*)/gm)].map(([, name, role, state, upstream]) => [
      name,
      `${role} ${state.trim()} ${upstream}`.trim(),
    ]),
  );
}

/** Waits until every standby streams, and its repmgrd watches its upstream. Gives the primary. */
export async function whole(cluster) {
  const primary = await primaryAmong(cluster);
  const WATCHES = `select repmgr.get_upstream_last_seen() between 0 and 1 and repmgr.get_upstream_node_id() = upstream_node_id
    and exists (select from pg_stat_wal_receiver where status = 'streaming') from repmgr.nodes where node_name = $1 and active`;
  for (const name of namesOf(cluster).filter((each) => each !== primary))
    await until(`${name} to follow ${primary}`, async () => {
      const streaming = await cluster.value(name, 'select received_tli from pg_stat_wal_receiver');
      const timeline = await cluster.value(
        primary,
        "select ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::int",
      );
      return streaming === timeline && cluster.value({ server: name, database: 'repmgr' }, WATCHES, [name]);
    });
  return primary;
}

/** Cuts `side` off from the other hosts. The workstation, and so a writer, still reaches all. */
export async function partition(cluster, side, options?) {
  const rest = cluster.network.all.filter(({ name }) => !side.includes(name)).map(({ address }) => address);
  await Promise.all(side.map((name) => cluster.host(name).cutOff(rest, options)));
  return () => Promise.all(side.map((name) => cluster.host(name).reconnect()));
}

/** Writes go on for longer than any failover would take, and the primary stays the same. */
async function outlasts(cluster, primary, writer) {
  const [started, end] = [
    await cluster.value(primary, 'select pg_postmaster_start_time()'),
    Date.now() + (DETECT_SECONDS + 5) * 1000,
  ];
  await until('detectAfter to pass', async () => (await writer.progresses(), Date.now() > end));
  expect([await cluster.role(primary), await cluster.value(primary, 'select pg_postmaster_start_time()')]).toEqual([
    'primary',
    started,
  ]);
}

/** `strike` gives the function that ends the fault. */
function replaced(strike, lost = (primary) => [primary]) {
  return async (cluster, primary, writer) => {
    const gone = lost(primary, namesOf(cluster));
    const heal = await strike(cluster, primary, gone);
    await primaryAmong(
      cluster,
      namesOf(cluster).filter((name) => !gone.includes(name)),
    );
    // With two servers, commits wait for the one that is gone.
    if (namesOf(cluster).length > 2) await writer.progresses();
    await heal?.();
  };
}

const powerOff = replaced(
  async (cluster, primary) => (await cluster.host(primary).powerOff(), () => cluster.host(primary).boot()),
);

export const FAULTS = {
  'PostgreSQL is killed': replaced(
    async (cluster, primary) =>
      void (await cluster.sh(primary, `kill -KILL "$(head -n 1 ${cluster.dataDir(primary)}/postmaster.pid)"`)),
  ),
  'the primary loses power': powerOff,
  'the primary is frozen': replaced(
    (cluster, primary) => (cluster.host(primary).freeze(), () => cluster.host(primary).freeze(false)),
  ),
  'the primary is cut off, with its repmgrd dead': replaced(async (cluster, primary) => {
    await cluster.sh(primary, 'systemctl stop pgsteady-orders-repmgrd');
    const heal = await partition(cluster, [primary]);
    return () => heal().then(() => cluster.sh(primary, 'systemctl start pgsteady-orders-repmgrd'));
  }),
  'the primary hears, and is not heard': replaced((cluster, primary) =>
    partition(cluster, [primary], { incoming: false }),
  ),
  'a standby is cut off': async (cluster, primary, writer) => {
    const standby = namesOf(cluster).find((name) => name !== primary);
    const heal = await partition(cluster, [standby]);
    await outlasts(cluster, primary, writer);
    expect(await cluster.role(standby)).toBe('standby');
    await heal();
  },
  'two primaries in turn lose power': async (cluster, primary, writer) => {
    await powerOff(cluster, primary, writer);
    await powerOff(cluster, await whole(cluster), writer);
  },
  'every host loses power': async (cluster) => {
    await Promise.all(cluster.network.all.map((host) => host.powerOff()));
    await Promise.all(cluster.network.all.map((host) => host.boot()));
  },
  'five split three against two': replaced(
    (cluster, _primary, side) => partition(cluster, side),
    (primary, names) => [primary, names.find((name) => name !== primary)],
  ),
  'the witness is lost': async (cluster, primary, writer) => {
    await cluster.host('witness').powerOff();
    await outlasts(cluster, primary, writer);
    await cluster.host('witness').boot();
  },
};

/** Runs one fault under writers on every server, with no workstation's help, and then the spec as it was. */
export async function survive(cluster, fault) {
  const before = await whole(cluster);
  const writer = await cluster.writer([], 30, before);
  await FAULTS[fault](cluster, before, writer);
  const primary = await whole(cluster);
  await writer.verify(primary, { frozen: fault.includes('frozen') });
  const steps = await cluster.apply();
  expect([...serversOf(steps, 'switchover'), ...serversOf(steps, 'clone'), await cluster.role(primary)], fault).toEqual(
    ['primary'],
  );
  await cluster.expectSettled();
}
