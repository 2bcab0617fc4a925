// Reboots, power cuts and partitions.
import { expect, test } from 'vitest';
import { built, hostTargets, serversOf } from '../support/cluster.ts';
import { until } from '../support/process.ts';

function logged(cluster, name, text) {
  return until(`${name} to log "${text}"`, () => cluster.sh(name, `grep -F '${text}' ${cluster.logFile(name)}`));
}

async function streamsNoMore(cluster, ...names) {
  for (const name of names) {
    await until(
      `${name} to give up`,
      async () => (await cluster.value(name, 'select status from pg_stat_wal_receiver')) !== 'streaming',
    );
  }
}

test.for(hostTargets())(
  'a cluster that lost power comes back by itself, and a lone primary needs consent, on %s',
  async (target, context) => {
    const cluster = await built(context, target);
    const writer = await cluster.writer();
    const powerCut = () => Promise.all(cluster.network.all.map((host) => host.powerOff()));

    await powerCut();
    await cluster.host('db1').boot();
    await logged(cluster, 'db1', 'only 1 of 3 voters agree');
    expect(await cluster.role('db1')).toBe('down');
    await cluster.host('db2').boot();
    await writer.progresses();
    await cluster.host('db3').boot();
    await expect.poll(() => cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });
    await cluster.expectSettled();

    await powerCut();
    await cluster.host('db1').boot();
    const { message, token } = await cluster.refusal();
    expect(message).toContain('db2 and db3 cannot be asked whether it has been replaced');
    await cluster.apply('--allow', token);
    expect(await cluster.role('db1')).toBe('primary');
    await cluster.host('db3').boot();
    await writer.verify('db1');
  },
);

test.for(hostTargets('trixie'))(
  'a lost primary is replaced, held back at boot, and rejoined, on %s',
  async (target, context) => {
    const cluster = await built(context, target);
    const writer = await cluster.writer();
    const db1 = cluster.host('db1');

    await db1.cutOff([cluster.network.workstation]);
    cluster.spec.primary = 'db2';
    expect((await cluster.plan()).refusals).toEqual([
      { server: 'db1', message: expect.stringContaining('db2 and db3 still stream from it, so it is alive') },
    ]);
    await db1.reconnect();
    await writer.progresses();

    // It goes on running, and clients still reach it.
    await db1.cutOff([cluster.host('db2').address, cluster.host('db3').address]);
    await db1.sh('systemctl stop ssh');
    // The writer's last commit may have reached a standby, which would leave nothing to rewind.
    await cluster.sql('db1', 'set synchronous_commit = local; create table unconfirmed ()');
    await streamsNoMore(cluster, 'db2', 'db3');
    if ((await cluster.refusal()).message.includes('db3 is further ahead')) cluster.spec.primary = 'db3';
    const { primary } = cluster.spec;
    const { message, token } = await cluster.refusal();
    expect(message).toMatch(/Nothing acknowledged is lost[^]*db1 cannot be fenced, so it may still take writes/);
    await cluster.apply('--allow', token);
    await db1.reconnect();
    await writer.progresses();

    await db1.powerOff();
    await db1.boot();
    await logged(cluster, 'db1', 'knows of a later promotion');
    const byHand = await db1.try(`cd /; runuser -u postgres -- pg_ctlcluster ${cluster.major} orders start`);
    expect([byHand.code, byHand.output]).toEqual([1, expect.stringContaining('knows of a later promotion')]);
    expect(await cluster.role('db1')).toBe('down');

    expect(serversOf(await cluster.apply(), 'rewind')).toEqual(['db1']);
    await db1.powerOff();
    await db1.boot();
    await expect.poll(async () => Object.values(await cluster.senders(primary))).toEqual(['quorum', 'quorum']);
    expect(await cluster.onEach("select to_regclass('unconfirmed')")).toEqual([null, null, null]);
    await writer.verify(primary, { unfenced: true });
    await cluster.expectSettled();
  },
);

test.for(hostTargets())(
  'a re-imaged primary is a lost one, and a dead host can be removed, on %s',
  async (target, context) => {
    const cluster = await built(context, target);
    const writer = await cluster.writer();
    await cluster.host('db1').reimage();
    await streamsNoMore(cluster, 'db2', 'db3');

    const offer = await cluster.fails();
    expect(offer).toContain('The primary, db1, has lost its data');
    const primary = (cluster.spec.primary = /set `primary: (\w+)`/.exec(offer)[1]);
    const other = primary === 'db2' ? 'db3' : 'db2';
    const steps = await cluster.apply('--allow', (await cluster.refusal()).token);
    expect([serversOf(steps, 'initdb'), serversOf(steps, 'clone')]).toEqual([[], ['db1']]);

    // What does not depend on the dead host goes on.
    await cluster.host(other).powerOff();
    Object.assign(cluster.settings, { work_mem: '7MB', max_connections: 120 });
    expect(await cluster.fails()).toContain(`max_connections must first rise on`);
    expect([await cluster.show(primary, 'work_mem'), await cluster.show(primary, 'max_connections')]).toEqual([
      '7MB',
      '100',
    ]);

    delete cluster.servers[other];
    cluster.spec.replication.synchronous.standbys = ['db1', primary];
    await cluster.apply();
    expect([await cluster.slots(primary), await cluster.show(primary, 'max_connections')]).toEqual([
      ['pgsteady_db1'],
      '120',
    ]);
    await writer.verify(primary);
    await cluster.expectSettled();
  },
);

test.for(hostTargets())(
  'a connection that drops during a restart leaves the primary up, and frees the lock, on %s',
  async (target, context) => {
    const cluster = await built(context, target, { count: 2 });
    const writer = await cluster.writer();
    const release = await cluster.holdShutdown('db1');
    cluster.settings.max_connections = 90;

    const apply = cluster.start('apply', '--yes');
    await until('db1 to begin its shutdown', async () => (await cluster.role('db1')) === 'down');
    await cluster.host('db1').cutOff([cluster.network.workstation]);
    await release();
    expect(await apply.done).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/The connection to \S+ was lost/),
    });
    expect(await cluster.sh('db1', "runuser -u postgres -- psql -Atc 'show max_connections'")).toBe('90');
    await until('the lease to run out', () => cluster.sh('db1', `flock -n ${cluster.stateDir('db1')}/lock echo free`));

    await cluster.host('db1').reconnect();
    expect(serversOf(await cluster.apply(), 'restart')).toEqual(['db2']);
    await writer.verify('db1');
  },
);
