// A step that is refused or fails holds up the work that needs it, and no other.
import { expect, test } from 'vitest';
import { messagesOf } from '../support/bad-days.ts';
import { built, hostTargets, isFull, serversOf, unbuilt } from '../support/cluster.ts';
import { backupsIn, declareBackup } from '../support/backups.ts';
import { proxied, through } from '../support/proxies.ts';

test('a standby that will not start holds up nothing else, and is rebuilt', async (context) => {
  const cluster = await built(context, 'local');
  await cluster.stop('db2');
  await cluster.asOwner('db2', 'mv "$PGDATA/pg_twophase" "$PGDATA/pg_twophase.gone"');
  cluster.settings.work_mem = '7MB';
  cluster.spec.roles = { app: {} };
  const output = await cluster.fails();
  expect(output).toMatch(/start on db2, failed[^]*FATAL[^]*pg_twophase[^]*rebuild it/);
  expect(await cluster.show('db3', 'work_mem')).toBe('7MB');
  expect(await cluster.value('db1', "select to_regrole('app')::text")).toBe('app');

  const { token } = (await cluster.plan()).warnings.find(({ token }) => token);
  const { steps } = await cluster.plan('--allow', token);
  expect(steps.flatMap(({ changes }) => changes)).toEqual([]);
  expect(serversOf(await cluster.apply('--allow', token), 'clone')).toEqual(['db2']);
  expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });
  expect(await cluster.sh('db2', `ls -d '${cluster.dataDir('db2')}'.aside*/pg_twophase.gone`)).not.toBe('');

  await cluster.stop('db3');
  await cluster.asOwner('db3', 'echo damaged >"$PGDATA/global/pg_control"');
  expect((await cluster.refusal()).message).toContain('The data of db3 is damaged');
  const refused = async (server) => (await cluster.run('rebuild', server, '--yes')).output;
  expect(await refused('db1')).toContain('only a standby can be rebuilt');
  expect(await refused('db2')).toContain('every write would stall');
  const { code, output: rebuilt } = await cluster.run('rebuild', 'db3', '--yes');
  expect(code, rebuilt).toBe(0);
  expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });
  await cluster.expectSettled();
});

test('a database that cannot be created holds up its copies and the drops, and not the first backup', async (context) => {
  const cluster = await built(context, 'local', { count: 1, edit: ({ spec }) => (spec.databases = { old: {} }) });
  declareBackup(cluster);
  // A plan takes this session for its own, and so cannot foresee that it keeps the template from being copied.
  await cluster.sql('db1', 'create database busy is_template true');
  await cluster.connect({ server: 'db1', database: 'busy', application_name: 'pgsteady' });
  cluster.spec.databases = {
    old: { ensure: 'absent' },
    first: { template: 'busy', schemas: ['sales'] },
    copy: { template: 'first' },
    shop: { schemas: ['sales'] },
  };
  const { token } = await cluster.refusal();
  expect(await cluster.fails('--allow', token)).toMatch(
    /database on db1, failed[^]*being accessed[^]*databases.old is not dropped/,
  );
  const databases = "select string_agg(datname, ' ' order by datname) from pg_database where not datistemplate";
  expect(await cluster.value('db1', databases)).toBe('old postgres shop');
  expect(await cluster.value({ server: 'db1', database: 'shop' }, "select to_regnamespace('sales')::text")).toBe(
    'sales',
  );
  expect(await backupsIn(cluster)).toHaveLength(1);
});

test.for(hostTargets())('nothing is removed before its replacement works, on %s', async (target, context) => {
  const cluster = await proxied(context, target, ['pooler']);
  const nowhere = `${cluster.network.prefix}.99`;
  const sound = structuredClone(cluster.spec);
  const hba = () => cluster.value('db1', "select string_agg(address, ' ' order by line_number) from pg_hba_file_rules");

  cluster.spec.pooler.hosts = [nowhere];
  // The first apply must not leave a record that lets the second go ahead.
  for (const run of ['first', 'second'])
    expect(await cluster.fails(), run).toContain('is not removed until the pooler on');
  expect(await cluster.value(through(cluster, 6432), 'select current_user::text')).toBe('app');
  cluster.spec = structuredClone(sound);
  await cluster.apply();

  const rules = await hba();
  for (const db3 of [{ host: nowhere }, { ...sound.servers.db3, address: nowhere }]) {
    cluster.servers.db3 = db3;
    expect(await cluster.fails()).toContain(`db3 keeps its address, ${cluster.host('db3').address}`);
    expect(await hba()).toBe(rules);
  }

  cluster.spec.servers = { db1: sound.servers.db1, db2: sound.servers.db2, db4: { host: nowhere } };
  cluster.spec.replication.synchronous.standbys = ['db1', 'db2', 'db4'];
  expect(await cluster.fails()).toMatch(
    /db4, which may be the replacement of db3, does not work yet[^]*db3 is not removed/,
  );
  expect(await cluster.role('db3')).toBe('standby');

  cluster.spec = structuredClone(sound);
  await cluster.apply();
  await cluster.sh(
    'db3',
    `rm /etc/ssh/ssh_host_*; ssh-keygen -q -t ed25519 -N '' -f /etc/ssh/ssh_host_ed25519_key; systemctl restart ssh`,
  );
  cluster.settings.work_mem = '7MB';
  await cluster.apply();
  expect(await cluster.onEach('show work_mem')).toEqual(['7MB', '7MB', '4MB']);
  expect(messagesOf((await cluster.plan()).warnings)).toMatch(
    /host key of .* has changed[^]*db3 is treated as unreachable/,
  );
});

test.runIf(isFull)('initdb waits until every server can be seen', async (context) => {
  const cluster = await unbuilt(context, 'bookworm', { count: 2 });
  await cluster.host('db2').powerOff();
  expect(await cluster.fails()).toContain('cannot be reached');
  expect(await cluster.sh('db1', 'find /var/lib/postgresql -name PG_VERSION')).toBe('');
});
