// Things that happen to a cluster, done with no help from pgsteady.
import { until } from './process.ts';

export const asynchronous = ({ spec }) => delete spec.replication.synchronous;

export const messagesOf = (notices) => notices.map(({ message }) => message).join('\n');

/** Crashes the primary, and waits until no standby streams. */
export async function crash(cluster, name) {
  await cluster.stop(name, 'immediate');
  const quiet = async (other) =>
    !(await cluster.value(other, 'select status from pg_stat_wal_receiver').catch(() => ''));
  for (const other of Object.keys(cluster.servers)) await until(`${other} to notice`, () => quiet(other));
}

/** For a local server. */
export function startByHand(cluster, name, options = '') {
  return cluster.asOwner(name, `pg_ctl start -o '${options}' </dev/null >>'${cluster.logFile(name)}' 2>&1`);
}

/** With no value, it takes the setting out again. */
export async function alterSystem(cluster, name, setting, value?) {
  const loaded = () => cluster.value(name, 'select pg_conf_load_time()::text');
  const before = await loaded();
  await cluster.sql(
    name,
    value === undefined ? `alter system reset ${setting}` : `alter system set ${setting} = '${value}'`,
  );
  await cluster.sql(name, 'select pg_reload_conf()');
  await until('the reload', async () => (await loaded()) !== before);
}

/** Writes about that much WAL, with no wait for a standby. */
export function writeWal(cluster, name, megabytes) {
  return cluster.sql(
    name,
    `set synchronous_commit = local;
     select count(pg_logical_emit_message(true, 'test', repeat('x', 1048576))) from generate_series(1, ${megabytes})`,
  );
}

/** Gives a directory on a test host a file system of its own. */
export function smallDisk(cluster, name, directory, megabytes) {
  return cluster.host(name).sh(`mkdir -p ${directory}
    mount -t tmpfs -o size=${megabytes}m,mode=755 tmpfs ${directory}
    chown postgres: ${directory}`);
}

export async function health(cluster) {
  return JSON.parse((await cluster.run('check', '--format', 'json')).stdout);
}

export async function statusOf(cluster, name) {
  const { servers } = JSON.parse((await cluster.run('status', '--format', 'json')).stdout);
  return servers.find((server) => server.name === name);
}
