// An application that writes to whichever servers let it, and remembers what was acknowledged.
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { expect } from 'vitest';
import { until } from './process.ts';

/** An upgrade starts again on timeline 1, so each later version than the first one seen counts for a thousand. */
const timelineSince = (major) =>
  `('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::int
    + 1000 * (current_setting('server_version_num')::int / 10000 - ${major})`;
let nextId = 0;

export class Writer {
  acknowledged = [];
  /** Each time that a server was seen out of recovery. One whose commits all hang is among these too. */
  private sightings = [];
  private clients = new Set();
  stopped = false;

  /** `endpoints` are `{ host, port }`: one loop writes to each, so that two writable servers would both be seen. */
  constructor(
    private cluster,
    endpoints,
    private pauseMs = 30,
  ) {
    this.timeline = timelineSince(cluster.major);
    this.loops = endpoints.flatMap((endpoint) => [
      this.repeat(endpoint, (client) => this.write(client)),
      this.repeat(endpoint, (client) => this.watch(client)),
    ]);
  }

  private async write(client) {
    if ((await client.query('select pg_is_in_recovery() as standby')).rows[0].standby) return;
    const [id, began] = [++nextId, performance.now()];
    const { rows } = await client.query(`insert into writes values ($1) returning ${this.timeline} as timeline`, [id]);
    this.acknowledged.push({ id, host: client.host, timeline: rows[0].timeline, began });
  }

  private async watch(client) {
    const began = performance.now();
    const { rows } = await client.query(`select ${this.timeline} as timeline where not pg_is_in_recovery()`);
    for (const { timeline } of rows)
      this.sightings.push({ host: client.host, timeline, began, ended: performance.now() });
  }

  private async repeat({ host, port }, work) {
    while (!this.stopped) {
      const client = new pg.Client({ host, port, user: 'postgres', connectionTimeoutMillis: 1000 }).on(
        'error',
        () => {},
      );
      this.clients.add(client);
      try {
        await client.connect();
        while (!this.stopped) {
          await work(client);
          await sleep(this.pauseMs);
        }
      } catch {
        await sleep(100);
      }
      client.connection.stream.destroy();
      this.clients.delete(client);
    }
  }

  /** Waits for a write that began after this call to be acknowledged. */
  async progresses() {
    const now = performance.now();
    await until('a write to be acknowledged', () => this.acknowledged.some(({ began }) => began > now));
  }

  async stop() {
    this.stopped = true;
    for (const client of this.clients) client.connection.stream.destroy();
    await Promise.all(this.loops);
  }

  /**
   * Writes go on, every acknowledged row is on the primary, and no old primary was writable after a newer one was.
   * One that could not be fenced was, and one that was `frozen` may have been, but must have acknowledged nothing.
   * With `lossy`, rows that an earlier primary acknowledged may be gone. The server at the address `stray` was promoted
   * by hand, and may have been writable for half a second. One that `thaws` with no standby to wait for may have
   * acknowledged writes for a second.
   */
  async verify(primary, { unfenced = false, frozen = false, lossy = false, thaws = false, stray } = {}) {
    await this.progresses();
    await this.stop();
    if (stray) {
      const times = this.sightings.filter(({ host }) => host === stray).map(({ began }) => began);
      expect(Math.max(...times) - Math.min(...times)).toBeLessThan(500);
      this.sightings = this.sightings.filter(({ host }) => host !== stray);
      this.acknowledged = this.acknowledged.filter(({ host }) => !lossy || host !== stray);
    }
    const present = new Set((await this.cluster.sql(primary, 'select id from writes')).map(({ id }) => id));
    const last = Math.max(...this.acknowledged.map(({ timeline }) => timeline));
    expect(this.acknowledged.filter(({ id, timeline }) => !present.has(id) && (!lossy || timeline === last))).toEqual(
      [],
    );
    const firstOn = new Map();
    for (const seen of this.sightings) if (!firstOn.has(seen.timeline)) firstOn.set(seen.timeline, seen);
    const isLate = ({ timeline, began }) =>
      [...firstOn.values()].some((first) => first.timeline > timeline && first.ended < began);
    expect(this.sightings.filter(({ timeline, host }) => firstOn.get(timeline).host !== host)).toEqual([]);
    const late = this.acknowledged.filter(isLate);
    expect(late.filter(({ began }) => !thaws || began > late[0].began + 1000)).toEqual([]);
    if (!frozen) expect(this.sightings.some(isLate), 'two servers were writable at once').toBe(unfenced);
  }
}
