// Backups and drills of a cluster that its users have made their own.
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { archiveNow, backedUp, backupCommand, backupJson, backupsIn } from '../support/backups.ts';
import { isFull } from '../support/cluster.ts';
import { must } from '../support/process.ts';

const ODD_DATABASE = "it's a=b c";

/** Stands for the publisher of a subscription, and counts who dials it. */
async function startPublisher() {
  const publisher = { calls: 0 };
  const server = createServer((socket) => {
    publisher.calls++;
    socket.destroy();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close());
  return Object.assign(publisher, { port: server.address().port });
}

async function hasPgaudit({ binDir }) {
  return existsSync(`${(await must(`${binDir}/pg_config`, ['--sharedir'])).trim()}/extension/pgaudit.control`);
}

test("users' settings, triggers and libraries fail no backup or drill, and a drill runs no subscription", async (context) => {
  const cluster = await backedUp(context, 'local', {
    count: 1,
    backup: { drill: { check: 'select count(*) = 1 from items where exists (select from pg_stat_statements)' } },
    edit: ({ settings }) =>
      Object.assign(settings, {
        shared_preload_libraries: 'pg_stat_statements',
        max_prepared_transactions: 2,
        // So that only the copy could dial the publisher.
        max_logical_replication_workers: 0,
      }),
  });
  const publisher = await startPublisher();
  await cluster.sql('db1', `create database "${ODD_DATABASE}"`);
  await cluster.sql(
    'db1',
    `create subscription feed connection 'host=127.0.0.1 port=${publisher.port}' publication feed with (connect = false);
     alter subscription feed enable;
     create extension pg_stat_statements;
     create extension amcheck version '1.0';
     create table items as select 1 as id;
     create role clerk`,
  );
  await cluster.sql(
    { server: 'db1', database: ODD_DATABASE },
    `create table held (id int primary key);
     create function forbid() returns event_trigger language plpgsql as $$ begin raise 'no DDL here'; end $$;
     create event trigger no_ddl on ddl_command_start execute function forbid();
     alter event trigger no_ddl enable always;
     commit;
     begin; lock table held; prepare transaction 'forgotten'`,
  );
  await cluster.sql(
    'db1',
    `alter database "${ODD_DATABASE}" set role = clerk;
     alter database template1 set session_preload_libraries = 'no_such_library';
     alter role postgres set default_transaction_read_only = on;
     alter role postgres set idle_session_timeout = '100ms'`,
  );

  const { label } = await backupJson(cluster, 'run', '--type', 'full');
  expect((await backupsIn(cluster)).at(-1).label).toBe(label);
  expect(await backupJson(cluster, 'drill')).toMatchObject({ outcome: 'done', backup: label });
  expect(publisher.calls).toBe(0);
});

test.runIf(isFull)('a drill passes with pgaudit', async (context) => {
  const cluster = await backedUp(context, 'local', { count: 1 });
  if (!(await hasPgaudit(cluster))) context.skip(`It needs the package postgresql-${cluster.major}-pgaudit.`);
  cluster.settings.shared_preload_libraries = 'pgaudit';
  await cluster.apply();
  await cluster.sql('db1', 'create extension pgaudit');
  await archiveNow(cluster, 'db1');
  expect(await backupJson(cluster, 'drill')).toMatchObject({ outcome: 'done' });
});

test.runIf(isFull)(
  'a drill tells damage from a check that cannot run, and from one that takes too long',
  async (context) => {
    const cluster = await backedUp(context, 'local', { count: 1 });
    const drillWithOrder = async (body) => {
      await cluster.sql(
        'db1',
        `create or replace function compare(a int, b int) returns int language plpgsql as $$ begin ${body}; end $$`,
      );
      await archiveNow(cluster, 'db1');
      return backupCommand(cluster, 'drill');
    };
    await cluster.sql(
      'db1',
      `create function compare(a int, b int) returns int language plpgsql as $$ begin return a - b; end $$;
     create operator class own for type int using btree as operator 1 <, operator 3 =, function 1 compare(int, int);
     create table items as select generate_series(1, 10) as id;
     create index on items (id own)`,
    );

    const unchecked = await drillWithOrder("raise 'the licence server is away'");
    expect([unchecked.code, unchecked.output]).toEqual([1, expect.stringMatching(/could not check[^]*licence server/)]);
    expect(unchecked.output).not.toContain('damaged');
    expect((await drillWithOrder('return b - a')).output).toMatch(/finds the restored copy damaged[^]*items_id_idx/);

    cluster.spec.backup.drill = { timeout: '5s' };
    await cluster.apply();
    expect((await drillWithOrder('loop perform pg_sleep(1); end loop')).output).toContain(
      'The drill was stopped after 5 seconds. To allow more, set backup.drill.timeout.',
    );
    expect(readdirSync(`${cluster.dataDir('db1')}.drill`)).toEqual([]);
    expect(await must('ps', ['-Ao', 'args'])).not.toContain(`${cluster.dataDir('db1')}.drill`);
  },
);
