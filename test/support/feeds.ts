// Readers of a cluster's changes, which follow it to whichever server is the primary.
import { spawn } from 'node:child_process';
import { expect, onTestFinished } from 'vitest';
import { built } from './cluster.ts';
import { until } from './process.ts';

/** A publication of the live writer's table, and a slot for pg_recvlogical. */
export function withFeeds({ spec }) {
  spec.databases = { postgres: { publications: { feed: { tables: ['writes'] } } } };
  spec.replication.logicalSlots = { audit: { database: 'postgres', plugin: 'test_decoding' } };
}

function endpointsOf(cluster) {
  const endpoints = Object.keys(cluster.servers).map((name) => cluster.endpoint(name));
  return { host: endpoints.map(({ host }) => host), port: endpoints.map(({ port }) => port) };
}

export class Readers {
  /** `version` is that of the subscriber, which is a local cluster of its own. */
  static async start(context, cluster, major = 18) {
    const readers = new Readers();
    const { host, port } = endpointsOf(cluster);
    readers.cluster = cluster;
    readers.subscriber = await built(context, 'local', { count: 1, major });
    await readers.subscriber.sql('db1', 'create table writes (id int primary key)');
    const subscription = { host, port, user: 'postgres', publications: ['feed'], options: { keepalives_idle: 2 } };
    readers.subscriber.spec.databases = { postgres: { subscriptions: { copy: subscription } } };
    await readers.subscriber.apply();

    const link = `host=${host} port=${port} user=postgres dbname=postgres target_session_attrs=primary connect_timeout=2
      keepalives_idle=2 keepalives_interval=1 keepalives_count=2 tcp_user_timeout=4000`;
    // It gives up if its first attempt fails, and waits five seconds after a later one.
    const loop = `while :; do "$0" -d "$1" --slot audit --start --no-loop -s 1 -F 1 -f -; sleep 0.2; done`;
    const program = `${readers.subscriber.binDir}/pg_recvlogical`;
    const child = spawn('bash', ['-c', loop, program, link], { stdio: ['ignore', 'pipe', 'ignore'], detached: true });
    onTestFinished(() => void process.kill(-child.pid, 'SIGKILL'));
    child.stdout.on('data', (text) => (readers.received += text));
    return readers;
  }

  received = '';

  /** Waits until each of these has a copy of both slots that a promotion would keep. */
  async copiedTo(primary, standbys) {
    const COPIES =
      "select count(*) = 2 from pg_replication_slots where synced and not temporary and wal_status <> 'lost'";
    const areCopied = async () => {
      // A slot moves on at such a record, which the server writes only every 15 seconds.
      await this.cluster.sql(primary, 'select pg_log_standby_snapshot()');
      return (await Promise.all(standbys.map((name) => this.cluster.value(name, COPIES)))).every(Boolean);
    };
    await until(`the slots to be copied to ${standbys}`, areCopied, 120_000);
  }

  /** `since` is the first row that was written after the slots were made. */
  async expectEveryRow(primary, since) {
    const idsOn = async (cluster, name) =>
      (await cluster.sql(name, 'select id from writes order by 1')).map(({ id }) => id);
    const written = await idsOn(this.cluster, primary);
    const last = written.at(-1);
    await until('the subscriber to catch up', async () => (await idsOn(this.subscriber, 'db1')).includes(last));
    await until('pg_recvlogical to catch up', () => this.received.includes(`id[integer]:${last}\n`));
    const decoded = new Set([...this.received.matchAll(/INSERT: id\[integer\]:(\d+)/g)].map(([, id]) => Number(id)));
    await expect.poll(() => idsOn(this.subscriber, 'db1')).toEqual(written);
    expect(written.filter((id) => id >= since && !decoded.has(id))).toEqual([]);
    expect([...decoded].filter((id) => !written.includes(id))).toEqual([]);
  }
}
