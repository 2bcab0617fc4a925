// What could keep an election from being held, or have it won by the wrong standby.
import { expect } from 'vitest';
import { alterSystem, writeWal } from '../bad-days.ts';
import { GUARD, eventOn, heardFlush, heardOn, primaryAmong, starve } from '../failover.ts';
import { until } from '../process.ts';
import { despiteFavourite, majorityReturnsLater, powerOff, primaryAloneStaysOff, standbysOf } from './outcomes.ts';

export const ELECTION_FAULTS = {
  'the primary is lost while repmgrd is paused': async (cluster, primary, writer) => {
    await cluster.asOwner(primary, 'repmgr service pause 2>&1');
    await powerOff(cluster, primary, writer);
    for (const server of standbysOf(cluster, primary))
      await cluster.sql({ server, database: 'repmgr' }, 'select repmgr.repmgrd_pause(false)');
  },
  'the majority returns only later': majorityReturnsLater(async (cluster, survivor) => {
    await eventOn(cluster, [survivor], 'failover', 'failed', new RegExp(`only ${survivor} can be reached`));
    expect(await cluster.role(survivor)).toBe('standby');
  }),
  'the primary alone stays off after a power cut': async (cluster, primary, writer) => {
    for (const name of standbysOf(cluster, primary)) await heardOn(cluster, name, ({ server }) => server === primary);
    await primaryAloneStaysOff(cluster, primary, writer);
  },
  "the best standby's guard is down": despiteFavourite(async (cluster, name) => {
    await cluster.sh(name, `systemctl stop ${GUARD}`);
    return () => cluster.sh(name, `systemctl start ${GUARD}`);
  }),
  'the best standby is in maintenance': despiteFavourite(async (cluster, name) => {
    cluster.servers[name].maintenance = true;
    await cluster.apply();
    await heardOn(cluster, name, ({ roster }) => roster.maintenance.includes(name));
    return () => delete cluster.servers[name].maintenance;
  }),
  'a query blocks replay on every standby': despiteFavourite(async (cluster, _name, primary) => {
    const [standbys, readers] = [standbysOf(cluster, primary), []];
    await cluster.sql(primary, 'create table read_slowly ()');
    for (const name of standbys) {
      await cluster.caughtUp(name, primary);
      await alterSystem(cluster, name, 'max_standby_streaming_delay', '-1');
      await alterSystem(cluster, name, 'track_activities', 'off');
      readers.push(await cluster.connect(name));
      await readers.at(-1).query('begin; select from read_slowly');
    }
    await cluster.sql(primary, 'drop table read_slowly');
    for (const name of standbys)
      await until('replay to wait', () =>
        cluster.value(name, "select wait_event_type = 'Lock' from pg_stat_activity where backend_type = 'startup'"),
      );
    return () => Promise.all(readers.map((reader) => reader.end()));
  }, true),
  "someone has written the standbys' links, and a file of root's, by hand": async (cluster, primary, writer) => {
    for (const name of standbysOf(cluster, primary))
      await alterSystem(
        cluster,
        name,
        'primary_conninfo',
        (await cluster.show(name, 'primary_conninfo')).replaceAll("'", "''"),
      );
    await cluster.sh(primary, `echo '# a note' >${cluster.configDir(primary)}/conf.d/note.conf`);
    await alterSystem(cluster, primary, 'jit', 'off');
    await heardFlush(cluster, primary, standbysOf(cluster, primary));
    await powerOff(cluster, primary, writer);
  },
  'the primary is lost with more than maxLag that no standby has': async (cluster, primary, writer) => {
    const standbys = standbysOf(cluster, primary);
    await alterSystem(cluster, primary, 'synchronous_standby_names', '');
    const feeds = await Promise.all(standbys.map((name) => starve(cluster, name)));
    await writeWal(cluster, primary, 3);
    await heardFlush(cluster, primary, standbys);
    await cluster.host(primary).powerOff();
    await Promise.all(feeds.map((feed) => feed()));
    await eventOn(cluster, standbys, 'failover', 'failed', new RegExp(`within failover.maxLag of where ${primary}`));
    await expect(primaryAmong(cluster, standbys, 10_000)).rejects.toThrow('Timed out');
    await cluster.host(primary).boot();
    await writer.progresses();
    await cluster.apply();
  },
};
