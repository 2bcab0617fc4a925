import { expect, test } from 'vitest';
import { built, hostTargets, isFull, serversOf } from '../support/cluster.ts';
import { DEADLINE, GUARD, eventOn, guarded, partition, primaryAmong, repmgrRoles, whole } from '../support/failover.ts';
import { until } from '../support/process.ts';

const ask = (cluster, text) =>
  Promise.all(Object.keys(cluster.servers).map((server) => cluster.value({ server, database: 'repmgr' }, text)));
const PAUSED = 'select repmgr.repmgrd_is_paused()';

test.for(hostTargets())(
  'failover is turned on and off on %s, and planned changes never set it off',
  { timeout: 600_000 },
  async (target, context) => {
    const cluster = await built(context, target);
    const writer = await cluster.writer();
    cluster.spec.failover = { manager: 'repmgr', detectAfter: '3s' };
    expect(serversOf(await cluster.apply(), 'restart')).toEqual(['db2', 'db3', 'db1']);
    await cluster.expectSettled();

    cluster.settings.max_connections = 120;
    cluster.spec.primary = 'db2';
    const steps = (await cluster.apply()).map((step) => step.split(' ')[1]);
    expect([steps.indexOf('pause-failover') < steps.indexOf('restart'), steps.at(-1)]).toEqual([
      true,
      'resume-failover',
    ]);
    expect(await repmgrRoles(cluster, 'db3')).toEqual({
      db1: 'standby running db2',
      db2: 'primary * running',
      db3: 'standby running db2',
    });
    expect([
      await ask(cluster, PAUSED),
      await ask(cluster, "select count(*)::int from repmgr.events where event like '%failover%'"),
    ]).toEqual([
      [false, false, false],
      [0, 0, 0],
    ]);
    await cluster.expectSettled();

    const release = await cluster.holdShutdown('db3');
    const run = cluster.start('restart', 'db3', '--yes');
    await run.printed(/db3 restart/);
    expect(await cluster.value({ server: 'db1', database: 'repmgr' }, PAUSED)).toBe(true);
    run.child.kill('SIGKILL');
    await release();
    await expect.poll(() => ask(cluster, PAUSED).catch(String)).toEqual([false, false, false]);

    await whole(cluster);
    await cluster.sh('db1', 'systemctl stop pgsteady-orders-repmgrd');
    await cluster.sql({ server: 'db3', database: 'repmgr' }, 'select repmgr.repmgrd_pause(true)');
    expect((await cluster.run('check')).stdout).toContain('on db1, repmgrd is not running; on db3, repmgrd is paused');
    expect(await cluster.apply()).toEqual(['db1 configure-failover', 'db3 resume-failover']);

    // A deadline unit that is stopped leaves a process behind, which ends when an apply starts the unit again.
    const started = await cluster.startTimes();
    const enforcers = () => cluster.sh('db2', 'pgrep -cf "deadlin[e].pl" || :');
    await cluster.sh('db2', `systemctl stop ${DEADLINE}`);
    expect([await enforcers(), (await cluster.run('check')).code]).toEqual(['1', 2]);
    await cluster.apply();
    await expect.poll(enforcers).toBe('1');
    expect(await cluster.startTimes()).toEqual(started);

    const daemons = await ask(cluster, 'select repmgr.get_repmgrd_pid()');
    cluster.spec.failover.settings = { monitoring_history: true, failover_validation_command: 'test -e /tmp/go-%a' };
    await cluster.apply();
    await until('history', async () => (await ask(cluster, 'select count(*) > 0 from repmgr.monitoring_history'))[1]);
    expect(await ask(cluster, 'select repmgr.get_repmgrd_pid()')).toEqual(daemons);
    cluster.servers.db3.priority = 300;
    await cluster.apply();
    expect((await ask(cluster, 'select array(select priority from repmgr.nodes order by node_id)'))[1]).toEqual([
      100, 100, 300,
    ]);

    // A restart that would cost the primary its majority is refused.
    await cluster.stop('db1');
    cluster.servers.db1.maintenance = true;
    expect((await cluster.run('restart', 'db3', '--yes')).output).toContain('without its vote db2 has no majority');
    delete cluster.servers.db1.maintenance;
    await cluster.apply();

    // With no promotion, a primary that was stopped for want of a majority goes on once it has one.
    await whole(cluster);
    const heal = await partition(cluster, ['db2']);
    await until('the primary to stop', async () => (await cluster.role('db2')) === 'down');
    await eventOn(cluster, ['db1', 'db3'], 'failover', 'failed', /failover_validation_command has refused/);
    await heal();
    expect(await primaryAmong(cluster)).toBe('db2');

    // An election that was cancelled is held again, and repmgr's users hear of it.
    cluster.spec.failover.settings.event_notification_command = 'echo %e %a %p >>/tmp/events';
    await cluster.apply();
    await whole(cluster);
    await cluster.sh('db1', `rm -f /run/${GUARD}/resting`);
    await cluster.stop('db2', 'immediate');
    await until('another refusal', () => cluster.sh('db1', `grep refused /run/${GUARD}/resting`));
    await cluster.sh('db1', 'touch /tmp/go-db1');
    expect(await primaryAmong(cluster)).toBe('db1');
    await expect.poll(() => cluster.sh('db1', 'cat /tmp/events')).toContain('repmgrd_failover_promote db1 2');
    await cluster.apply();

    cluster.spec.failover = { manager: 'none' };
    await cluster.apply();
    expect(await cluster.onEach('show shared_preload_libraries')).toEqual(['', '', '']);
    expect(await cluster.sh('db2', 'pgrep -cf "repmgr[d]|guar[d].pl|deadlin[e].pl" || :')).toBe('0');
    await writer.verify('db1');
    await cluster.expectSettled();
  },
);

test.runIf(isFull)(
  'with no majority left, a failover takes consent, and the new primary keeps running',
  async (context) => {
    const cluster = await guarded(context, 'bookworm', { edit: ({ spec }) => (spec.replication = {}) });
    await whole(cluster);
    await Promise.all(['db1', 'db2'].map((name) => cluster.host(name).powerOff()));
    await eventOn(cluster, ['db3'], 'failover', 'failed', /only db3 can be reached, which is no majority/);
    expect(await cluster.role('db3')).toBe('standby');
    cluster.spec.primary = 'db3';
    await cluster.apply('--allow', (await cluster.refusal()).token);
    const started = await cluster.value('db3', 'select pg_postmaster_start_time()');
    await cluster.host('db2').boot();
    await cluster.apply();
    expect([await cluster.senders('db3'), await cluster.value('db3', 'select pg_postmaster_start_time()')]).toEqual([
      { db2: 'async' },
      started,
    ]);
    await cluster.host('db1').boot();
    await until('the old primary to rejoin, or be held back', () =>
      cluster.sh('db1', `grep 'knows of a later promotion' ${cluster.logFile('db1')}`),
    );
    expect(await cluster.role('db1')).not.toBe('primary');
  },
);

test.runIf(isFull)('a repmgrd that its server has forgotten still takes a new setting', async (context) => {
  const cluster = await guarded(context, 'bookworm');
  await cluster.sql({ server: 'db1', database: 'repmgr' }, "select repmgr.set_repmgrd_pid(-1, '')");
  expect(await ask(cluster, 'select repmgr.repmgrd_is_running()')).toEqual([false, true, true]);

  cluster.spec.failover.settings = { log_level: 'NOTICE' };
  await cluster.apply();
  expect(await ask(cluster, 'select repmgr.repmgrd_is_running()')).toEqual([true, true, true]);
});
