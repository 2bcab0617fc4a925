// A cluster behind a pooler and a balancer, and an application that uses it.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { built } from './cluster.ts';
import { until } from './process.ts';

export const APP = { user: 'app', password: 'canary-äpp', database: 'shop' };

export function declareApplication(cluster, kinds, host = 'app') {
  const { spec, network } = cluster;
  cluster.processOptions = { env: { APP_PASSWORD: APP.password } };
  spec.roles = { app: { password: { env: 'APP_PASSWORD' } } };
  spec.databases = { shop: { owner: 'app' } };
  spec.postgres.hba.push(`hostssl shop app ${network.workstation}/32 scram-sha-256`);
  for (const kind of kinds) spec[kind] = { hosts: [cluster.host(host).address] };
}

export async function proxied(context, target, kinds, { count = 3, edit, ...options } = {}) {
  const names = [...['db1', 'db2', 'db3'].slice(0, count), 'app'];
  const cluster = await built(context, target, {
    count,
    names,
    ...options,
    edit: (cluster) => (declareApplication(cluster, kinds), edit?.(cluster)),
  });
  delete cluster.places.app;
  cluster.ca = (await cluster.run('ca')).stdout;
  return cluster;
}

/** How the application reaches a port of the proxies' host. */
export function through(cluster, port, host = cluster.host('app').address) {
  return { ...APP, host, port, ssl: { ca: cluster.ca, host } };
}

export function serverBehind(cluster, port) {
  return cluster
    .value(through(cluster, port), 'select host(inet_server_addr())')
    .then((address) => cluster.network.all.find((host) => host.address === address).name);
}

/** Sessions that run transactions, and never connect again. */
export async function application(cluster, target, sessions = 3) {
  await cluster.sql(target, 'create table if not exists orders (id serial primary key)');
  const [acknowledged, errors] = [[], []];
  let stopped = false;
  const loops = Array.from({ length: sessions }, async () => {
    const client = await cluster.connect(target);
    while (!stopped) {
      await client.query('begin');
      const { rows } = await client.query('insert into orders default values returning id');
      await client.query('commit');
      acknowledged.push(rows[0].id);
      await sleep(20);
    }
    await client.end();
  }).map((loop) => loop.catch((error) => errors.push(error.message)));
  const progresses = async () => {
    const { length } = acknowledged;
    await until('a transaction', () => errors.length > 0 || acknowledged.length > length + sessions);
    expect(errors).toEqual([]);
  };
  await progresses();
  return {
    progresses,
    async verify() {
      await progresses();
      stopped = true;
      await Promise.all(loops);
      const present = new Set((await cluster.sql(target, 'select id from orders')).map(({ id }) => id));
      expect([errors, acknowledged.filter((id) => !present.has(id))]).toEqual([[], []]);
    },
  };
}

export async function failOver(cluster, from, to) {
  await cluster.host(from).powerOff();
  await cluster.sql(to, 'select pg_promote()');
}
