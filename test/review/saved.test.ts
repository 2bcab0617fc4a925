import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { built, isFull, unbuilt } from '../support/cluster.ts';
import { TestStack } from '../support/pulumi.ts';
import { schemaErrors } from '../support/schemas.ts';

async function save(cluster) {
  const file = join(cluster.directory, 'plan.json');
  const { code, output } = await cluster.run('plan', '--out', file);
  expect(code, output).toBe(0);
  expect(schemaErrors('saved-plan', JSON.parse(readFileSync(file, 'utf8')))).toEqual([]);
  return file;
}

/** Says whether the run got as far as that moment. */
async function applyKilledAt(cluster, moment, file) {
  const { code, output } = await cluster.applyUntil(moment, '--plan', file);
  expect([0, 'SIGKILL'], output).toContain(code);
  return code !== 0;
}

test('applies what was reviewed, under traffic and after a kill, and nothing else', async (context) => {
  const cluster = await built(context, 'local');
  const writer = await cluster.writer();
  const ldap = (password) =>
    `host all +staff 10.9.0.0/16 ldap ldapserver=ldap.invalid ldapbasedn=x ldapbinddn=y ldapbindpasswd=${password}`;
  Object.assign(cluster.settings, { max_connections: 150, work_mem: '8MB' });
  cluster.spec.postgres.hba[1] = ldap('another');
  const other = readFileSync(await save(cluster), 'utf8');
  cluster.spec.postgres.hba[1] = ldap('canary');
  const file = await save(cluster);
  // The file is the same whatever the password, so no guess can be tested against it.
  expect(readFileSync(file, 'utf8')).toBe(other);

  cluster.settings.work_mem = '9MB';
  expect(await cluster.fails('--plan', file)).toMatch(
    /because the spec has changed[^]*- db1 configure[^]*work_mem: 4MB → 8MB[^]*\+ db1 configure[^]*4MB → 9MB/,
  );
  Object.assign(cluster.settings, { work_mem: '8MB' });
  await cluster.sql('db3', "alter system set jit = 'off'");
  expect(await cluster.fails('--plan', file)).toMatch(
    /because the servers have changed[^]*\+ db3 configure[^]*jit: off → on/,
  );
  await cluster.sql('db3', 'alter system reset jit');
  expect(await cluster.show('db1', 'work_mem')).toBe('4MB');

  await cluster.sql('db1', 'create table bulk as select generate_series(1, 200000); select pg_switch_wal()');
  expect(await applyKilledAt(cluster, 8, file)).toBe(true);
  await cluster.sql('db1', "alter system set jit = 'off'");
  expect(await cluster.fails('--plan', file)).toContain('jit: off → on');
  await cluster.sql('db1', 'alter system reset jit');
  await cluster.apply('--plan', file);
  expect(await cluster.onEach("select current_setting('max_connections') || current_setting('work_mem')")).toEqual(
    Array(3).fill('1508MB'),
  );
  expect(await cluster.apply('--plan', file)).toEqual([]);
  await writer.verify('db1');

  // Nor does an empty one cover an edit that needs no step.
  const done = readFileSync(file);
  await save(cluster);
  cluster.spec.onDelete = 'purge';
  expect(await cluster.fails('--plan', file)).toContain('because the spec has changed');
  delete cluster.spec.onDelete;
  writeFileSync(file, done);

  // A plan that is done does not cover later work, even the same work.
  await cluster.stop('db3');
  expect(await cluster.fails('--plan', file)).toContain('+ db3 start');
  writeFileSync(file, readFileSync(file, 'utf8').replace('"version": 1', '"version": 2'));
  expect(await cluster.fails('--plan', file)).toContain('from a newer pgsteady');
});

test.runIf(isFull)(
  'a switchover that is killed at any moment resumes under its plan',
  { timeout: 900_000 },
  async (context) => {
    const cluster = await built(context, 'local');
    const writer = await cluster.writer();
    for (let moment = 1, killed = true; killed; moment++) {
      cluster.spec.primary = cluster.spec.primary === 'db1' ? 'db2' : 'db1';
      const file = await save(cluster);
      killed = await applyKilledAt(cluster, moment, file);
      await cluster.apply('--plan', file);
      expect(await cluster.role(cluster.spec.primary)).toBe('primary');
    }
    await writer.verify(cluster.spec.primary);
  },
);

test.runIf(isFull)('a build that is killed again and again resumes under its plan', async (context) => {
  const cluster = await unbuilt(context, 'local', { count: 2 });
  Object.assign(cluster.spec, {
    replication: { synchronous: { standbys: ['db1', 'db2'] } },
    archive: { directory: join(cluster.directory, 'wal') },
  });
  const file = await save(cluster);
  let kills = 0;
  while (await applyKilledAt(cluster, 2 + Math.floor(kills / 3), file)) kills++;
  expect(kills).toBeGreaterThan(5);
  expect(await cluster.senders('db1')).toEqual({ db2: 'quorum' });
  await cluster.expectSettled();
});

test.runIf(isFull)('Pulumi takes a saved plan from its config', async (context) => {
  const cluster = await unbuilt(context, 'local', { count: 1 });
  const stack = await TestStack.create(cluster);
  const file = await save(cluster);
  expect(readFileSync(file, 'utf8')).toContain(cluster.trust);
  cluster.spec.postgres.initdb = { encoding: 'LATIN1', locale: 'C' };
  expect(await cluster.fails('--plan', file)).toMatch(/- db1 initdb.*UTF8[^]*\+ db1 initdb.*LATIN1/);
  delete cluster.spec.postgres.initdb;
  await stack.up('--config', 'pgsteady:plan=plan.json');
  cluster.settings.work_mem = '8MB';
  expect(await stack.fails('up', '--yes', '--skip-preview')).toContain('The saved plan is out of date');
  expect(await cluster.show('db1', 'work_mem')).toBe('4MB');
  await save(cluster);
  await stack.up('--target', '**::pgsteady:index:Cluster::**');
  expect(await cluster.show('db1', 'work_mem')).toBe('8MB');

  // The workflows' pattern also finds a cluster that has a parent.
  const { resources } = stack.program;
  resources.holder = { type: 'pulumi:providers:pgsteady' };
  resources.cluster.options = { parent: '${holder}' };
  await stack.ok('config', 'rm', 'pgsteady:plan');
  await stack.up();
  expect(await stack.ok('stack', '--show-urns')).toContain('$pgsteady:index:Cluster::');
  cluster.settings.work_mem = '9MB';
  await stack.up('--target', '**pgsteady:index:Cluster::**');
  expect(await cluster.show('db1', 'work_mem')).toBe('9MB');
});
