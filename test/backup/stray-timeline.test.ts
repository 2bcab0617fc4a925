// A standby that is promoted by mistake begins a timeline, which every recovery would take for the latest.
import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { archiveNow, backedUp, backupCommand, warningsOf } from '../support/backups.ts';
import { isFull } from '../support/cluster.ts';
import { until } from '../support/process.ts';

const archived = (cluster) => readdirSync(`${cluster.spec.backup.repository.path}/archive`, { recursive: true });
const hasTimeline2 = (cluster) => archived(cluster).some((name) => /\/00000002[^/]*$/.test(name));

async function withStray(context, beforehand?) {
  const cluster = await backedUp(context, 'local', {
    backup: { drill: { check: "select to_regclass('kept') is not null" } },
    edit: ({ spec }) => delete spec.replication,
  });
  await beforehand?.(cluster);
  await cluster.sql('db2', 'select pg_promote()');
  await until('its first attempt to archive', () =>
    cluster.value('db2', 'select archived_count + failed_count > 0 from pg_stat_archiver'),
  );
  return cluster;
}

async function keep(cluster, primary) {
  cluster.spec.primary = primary;
  await cluster.run('apply', '--yes', '--allow', (await cluster.refusal()).token);
  await cluster.apply('--allow', (await cluster.refusal()).token);
  await cluster.sql(primary, 'create table kept ()');
  await archiveNow(cluster, primary);
}

async function expectDrillToPass(cluster) {
  const { code, output } = await backupCommand(cluster, 'drill');
  expect(code, output).toBe(0);
}

test.for(isFull ? ['db1', 'db2'] : ['db1'])(
  'of two servers that take writes, the archive follows the one that is kept, %s',
  async (primary, context) => {
    const cluster = await withStray(context);
    expect(hasTimeline2(cluster)).toBe(false);
    await keep(cluster, primary);
    expect(hasTimeline2(cluster)).toBe(primary === 'db2');
    await expectDrillToPass(cluster);
    expect(await warningsOf(cluster)).not.toContain('timeline');
  },
);

test.runIf(isFull)(
  'a timeline that was archived, and then given up, is reported until it is removed',
  async (context) => {
    const cluster = await withStray(context, (cluster) => cluster.stop('db1'));
    await archiveNow(cluster, 'db2');
    await cluster.asOwner('db1', 'pg_ctl start -l /dev/null');
    await keep(cluster, 'db1');
    expect(await warningsOf(cluster)).toContain('The repository has timeline 2, and db1 is on timeline 1');
    expect(await cluster.run('check')).toMatchObject({ code: 2, stdout: expect.stringContaining('has timeline 2') });

    await cluster.sh('db1', `rm -r '${cluster.spec.backup.repository.path}'/archive/orders/*/00000002*`);
    expect(await warningsOf(cluster)).not.toContain('timeline');
    await expectDrillToPass(cluster);
  },
);
