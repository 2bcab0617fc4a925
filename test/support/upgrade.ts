// A cluster of PostgreSQL 15 that is to be upgraded, and ways to see that every server has the same data afterwards.
import { join } from 'node:path';
import { expect } from 'vitest';
import { unbuilt } from './cluster.ts';
import { until } from './process.ts';

export const ODD_NAME = `Odd "name" 'with' \\ ünd $x=1`;
export const LONG = { timeout: 1_500_000 };
const WITH_BOTH_VERSIONS = ['former', 'patroni', 'installed', 'bare'];

/** The servers' programs are those of `major` from here on. */
export function useVersion(cluster, major) {
  const former = cluster.binDir;
  cluster.major = cluster.spec.postgres.version = major;
  const isDebians = cluster.network || major === 15;
  cluster.binDir = isDebians
    ? `/usr/lib/postgresql/${major}/bin`
    : join(process.env.PGSTEADY_TEST_VERSIONS, `${major}/bin`);
  if (cluster.network) return;
  cluster.path = [cluster.path ?? process.env.PATH, former, cluster.binDir].join(':');
  cluster.processOptions = { env: { ...cluster.processOptions?.env, PATH: cluster.path } };
}

/** Not built yet. `more` are hosts with no server. */
export async function oldHosts(context, target, { count = 3, more = [], major = 15 } = {}) {
  const names = [...Array.from({ length: count }, (_, index) => `db${index + 1}`), ...more];
  const cluster = await unbuilt(context, target, {
    count,
    names,
    ...(target === 'local' ? { major } : { layers: WITH_BOTH_VERSIONS }),
  });
  for (const name of more) delete cluster.places[name];
  useVersion(cluster, major);
  return cluster;
}

export async function oldCluster(context, target, { edit, ...options } = {}) {
  const cluster = await oldHosts(context, target, options);
  await cluster.build(edit);
  return cluster;
}

/** The arguments that consent to the upgrade which the spec asks for. */
export async function consent(cluster) {
  const { token } = await cluster.refusal();
  expect(token).toMatch(/^upgrade:orders\//);
  return ['--allow', token];
}

export async function upgradeTo(cluster, major) {
  useVersion(cluster, major);
  return cluster.apply(...(await consent(cluster)));
}

export async function versions(cluster) {
  return cluster.onEach("select current_setting('server_version_num')::int / 10000");
}

const inDatabase = (server, database) => ({ server, database });

/** One of each kind of thing that has files of its own. */
export async function fill(cluster, { tablespace = 'pg_default', databases = ['postgres', ODD_NAME] } = {}) {
  const { primary } = cluster.spec;
  if (databases.includes(ODD_NAME))
    await cluster.sql(primary, `create database "${ODD_NAME.replaceAll('"', '""')}" tablespace ${tablespace}`);
  for (const database of databases)
    for (const statement of [
      `create table items (id serial primary key, name text, notes text) tablespace ${tablespace}`,
      "insert into items (name, notes) select md5(n::text), case when n % 500 = 0 then (select string_agg(md5(m::text), '') from generate_series(n, n + 400) as m) end from generate_series(1, 5000) as n",
      'create index on items (name)',
      'delete from items where id % 7 = 0',
      'vacuum items',
      'create unlogged table scratch (id serial primary key); insert into scratch select generate_series(1, 1000)',
      'create table parts (id int) partition by range (id); create table part partition of parts default; insert into parts select generate_series(1, 100)',
      'create materialized view names as select name from items',
      "select lo_from_bytea(0, convert_to(repeat(n::text, 5000), 'UTF8')) from generate_series(1, 20) as n",
      'create extension pg_trgm; create index on items using gin (name gin_trgm_ops)',
    ])
      await cluster.sql(inDatabase(primary, database), statement);
}

/** A digest of each logged table, and of the large objects, by database. */
export async function contentsOf(cluster, server, except = []) {
  const contents = {};
  const databases = await cluster.sql(
    server,
    "select datname from pg_database where datallowconn and datname <> 'repmgr'",
  );
  for (const { datname } of databases) {
    const rows = await cluster.sql(
      inDatabase(server, datname),
      `select relname, query_to_xml(format('select count(*), md5(string_agg(t::text, '','' order by t::text)) from %s as t', oid::regclass), false, true, '')::text as digest
         from pg_class where relkind in ('r', 'm') and relpersistence = 'p' and (oid >= 16384 or relname = 'pg_largeobject') and relname <> all($1)`,
      [except],
    );
    contents[datname] = Object.fromEntries(rows.map(({ relname, digest }) => [relname, digest]));
  }
  return contents;
}

export function inodeOfItems(cluster, server) {
  return cluster
    .value(server, "select current_setting('data_directory') || '/' || pg_relation_filepath('items')")
    .then((path) => cluster.sh(server, `stat -c %i '${path}'`));
}

/** Nothing may be writing. Each standby has what the primary has, and passes pg_amcheck and pg_checksums. */
export async function expectSoundStandbys(cluster, standbys, primary = cluster.spec.primary) {
  const socket = cluster.network ? '' : '-h 127.0.0.1 -U postgres';
  await cluster.asOwner(primary, `pg_amcheck ${socket} -p ${cluster.endpoint(primary).port} --all --install-missing`);
  const expected = await contentsOf(cluster, primary);
  expect(expected.postgres.items).toContain('<count>4286</count>');
  for (const standby of standbys) {
    await cluster.caughtUp(standby, primary);
    expect(await contentsOf(cluster, standby)).toEqual(expected);
    await cluster.asOwner(standby, `pg_amcheck ${socket} -p ${cluster.endpoint(standby).port} --all --heapallindexed`);
    const manager = cluster.spec.failover?.manager === 'patroni' && 'pgsteady-orders-patroni';
    await (manager ? cluster.sh(standby, `systemctl stop ${manager}`) : cluster.stop(standby));
    expect(await cluster.asOwner(standby, 'pg_checksums --check')).toMatch(/Bad checksums: +0/);
    await cluster.apply();
    await until(`${standby} to run again`, async () => (await cluster.role(standby)) === 'standby');
  }
}

export async function switchOverTo(cluster, name) {
  cluster.spec.primary = name;
  const { token } = await cluster.refusal();
  expect(token).toMatch(/^unlogged:/);
  await cluster.apply('--allow', token);
  expect(await cluster.role(name)).toBe('primary');
  await cluster.sql(name, "insert into items (name) values ('after'); delete from items where name = 'after'");
  await cluster.sql(name, 'insert into scratch values (0)');
}

/** A kill can leave a standby behind, which the consent to the upgrade then has to cover. */
export async function consentIfAsked(cluster) {
  const tokens = (await cluster.plan()).refusals.flatMap(({ token }) => token ?? []);
  expect(tokens.filter((token) => !token.startsWith('upgrade:'))).toEqual([]);
  return tokens.flatMap((token) => ['--allow', token]);
}

/** Applies until nothing is left. What a killed run has begun may have to end before the upgrade can be offered again. */
export async function finish(cluster) {
  let outcome;
  for (let runs = 0; runs < 3 && outcome?.code !== 0; runs++) {
    outcome = await cluster.run('apply', '--yes', ...(await consentIfAsked(cluster)));
    if (outcome.code !== 0) expect(outcome.output).toMatch(/--allow upgrade:|Plan again|now need|plan has changed/);
  }
  expect(outcome.code, outcome.output).toBe(0);
}
