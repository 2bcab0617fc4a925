// A cluster that fails over by itself.
import { onTestFinished } from 'vitest';
import { built } from './cluster.ts';
import { until } from './process.ts';

export const DETECT_SECONDS = 4;
export const GUARD = 'pgsteady-orders-guard';
export const DEADLINE = 'pgsteady-orders-deadline';

/** What the hosts did by themselves shows in no command's output. */
export async function printJournals(cluster) {
  for (const host of cluster.network.all.filter(({ nspawn }) => nspawn)) {
    host.freeze(false);
    const { output } = await host.try(`journalctl -q -o short-precise -n 45 -u 'pgsteady-*'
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
    count,
    names: [...servers, ...others],
    ...options,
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

export const namesOf = (cluster) => Object.keys(cluster.servers);

export function primaryAmong(cluster, names = namesOf(cluster), timeoutMs?) {
  const ifPrimary = async (name) => ((await cluster.role(name)) === 'primary' ? name : Promise.reject());
  return until(`a primary among ${names}`, () => Promise.any(names.map(ifPrimary)), timeoutMs);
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

/** Waits until one of these servers has written such an event, and gives its text. */
export function eventOn(cluster, names, action, outcome, pattern = /./) {
  return until(`the event ${action} ${outcome} ${pattern}`, async () => {
    const texts = await Promise.all(
      names.map((name) => cluster.sh(name, `cat ${cluster.stateDir(name)}/work/journal.jsonl || :`)),
    );
    const events = texts.flatMap((text) => text.split('\n').filter(Boolean)).map((line) => JSON.parse(line));
    return events.findLast(
      (event) => event.action === action && event.outcome === outcome && pattern.test(event.reason),
    )?.reason;
  });
}

/** Waits until what this member keeps on disk of the primary passes the test. */
export function heardOn(cluster, name, test) {
  return until(`${name} to hear from the primary`, async () =>
    test(JSON.parse(await cluster.sh(name, `cat ${cluster.stateDir(name)}/work/heard.json`))),
  );
}

export async function heardFlush(cluster, primary, names) {
  const flushed = Number(await cluster.value(primary, "select pg_current_wal_flush_lsn() - '0/0'"));
  for (const name of names) await heardOn(cluster, name, ({ position }) => position >= flushed);
}

/** Has a standby receive nothing, though it still votes. Gives the function that ends this. */
export async function starve(cluster, name) {
  const pid = await cluster.value(name, 'select pid from pg_stat_wal_receiver');
  const startup = await cluster.value(name, "select pid from pg_stat_activity where backend_type = 'startup'");
  await cluster.sh(name, `kill -STOP ${startup}; kill -TERM ${pid}`);
  await until('its receiver to end', async () => !(await cluster.value(name, 'select pid from pg_stat_wal_receiver')));
  return () => cluster.sh(name, `kill -CONT ${startup}`);
}

/** Applies, with consent to whatever rewind the plan offers. */
export async function applyWithRewinds(cluster) {
  const tokens = (await cluster.plan()).refusals.flatMap(({ token }) =>
    token?.startsWith('rewind:') ? ['--allow', token] : [],
  );
  return cluster.apply(...tokens);
}
