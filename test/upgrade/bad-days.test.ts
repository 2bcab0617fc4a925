// Upgrades on real hosts that are killed, cut off, or lose power in the middle.
import { expect, test } from 'vitest';
import { isFull, serversOf } from '../support/cluster.ts';
import { whole } from '../support/failover.ts';
import { wholeUnderPatroni } from '../support/patroni.ts';
import { until } from '../support/process.ts';
import {
  LONG,
  consent,
  consentIfAsked,
  contentsOf,
  expectSoundStandbys,
  fill,
  finish,
  oldCluster,
  useVersion,
  versions,
} from '../support/upgrade.ts';

const NEW_PROGRAMS = '/usr/lib/postgresql/17/bin';
const MANAGERS = {
  patroni: [{ manager: 'patroni' }, wholeUnderPatroni],
  repmgr: [{ manager: 'repmgr', detectAfter: '4s' }, whole],
};

/** Has a program of the new version wait on that host, when its arguments and PGDATA match, until `release` is called. */
async function holdUp(cluster, name, program, pattern) {
  const path = `${NEW_PROGRAMS}/${program}`;
  await cluster.sh(
    name,
    `mv ${path} ${path}.real; : >/run/hold
     printf '%s\\n' '#!/bin/bash' 'if [[ "$* $PGDATA" == ${pattern} ]]; then : >/tmp/held; while [ -e /run/hold ]; do sleep 0.1; done; fi' \\
       'exec -a ${path} ${path}.real "$@"' >${path}; chmod 755 ${path}`,
  );
  return {
    reached: () => until(`${program} to run on ${name}`, () => cluster.sh(name, 'ls /tmp/held'), 180_000),
    release: () => cluster.sh(name, 'rm /run/hold'),
  };
}

async function powerCycle(cluster, name) {
  await cluster.host(name).powerOff();
  await cluster.host(name).boot();
}

test.runIf(isFull).for(Object.keys(MANAGERS))(
  'under %s, an upgrade that is killed again and again is finished',
  LONG,
  async (name, context) => {
    const [failover, awaitWhole] = MANAGERS[name];
    const cluster = await oldCluster(context, 'trixie', { edit: ({ spec }) => (spec.failover = failover) });
    await fill(cluster, { databases: ['postgres'] });
    const writer = await cluster.writer([], 100);
    useVersion(cluster, 17);
    const [removal, setup] =
      name === 'patroni' ? ['remove-patroni', 'configure-patroni'] : ['remove-failover', 'configure-failover'];
    for (const moment of [
      `db3 ${removal}`,
      `db1 ${removal}`,
      'db1 major-upgrade',
      'promotion',
      'db1 analyze',
      'db3 upgrade-standby',
      `db2 ${setup}`,
    ]) {
      const { code, output } = await cluster.applyUntil(moment, ...(await consentIfAsked(cluster)));
      expect(code, `${moment}: ${output}`).toBe('SIGKILL');
      await until('the step to end', () => cluster.sh('db1', `flock ${cluster.stateDir('db1')}/step-lock echo free`));
      await writer.progresses();
    }
    await finish(cluster);
    await writer.verify('db1');
    expect([await versions(cluster), await awaitWhole(cluster)]).toEqual([[17, 17, 17], 'db1']);
    await cluster.expectSettled();
  },
);

test.runIf(isFull)(
  'a standby that is lost in the middle is replaced by the spare, and follows later',
  LONG,
  async (context) => {
    const cluster = await oldCluster(context, 'trixie');
    await fill(cluster);
    const writer = await cluster.writer([], 100);
    useVersion(cluster, 17);
    const syncing = await holdUp(cluster, 'db2', 'initdb', '*--sync-only*.upgrade');
    const apply = cluster.start('apply', '--yes', ...(await consent(cluster)));
    await syncing.reached();
    await cluster.host('db2').cutOff();
    await syncing.release();
    const { output } = await apply.done;
    expect(output).toContain('db2 cannot be upgraded with the primary');
    await writer.progresses();
    expect(await cluster.value('db1', 'show server_version'), output).toMatch(/^17/);
    expect(await cluster.senders('db1')).toEqual({ db3: 'quorum' });

    await cluster.host('db2').reconnect();
    await until('db2 to go back', async () => (await cluster.role('db2')) === 'standby', 180_000);
    expect(serversOf(await cluster.apply(), 'clone')).toEqual([]);
    await writer.verify('db1');
    await expectSoundStandbys(cluster, ['db2', 'db3']);
  },
);

test.runIf(isFull)(
  'after a power cut, the primary goes back before the point of no return, and on after it',
  LONG,
  async (context) => {
    const cluster = await oldCluster(context, 'trixie');
    await fill(cluster);
    const [contents, writer] = [await contentsOf(cluster, 'db1'), await cluster.writer([], 100)];
    useVersion(cluster, 17);
    const versionOfPrimary = () => writer.progresses().then(() => cluster.value('db1', 'show server_version'));

    // pg_upgrade has disabled the old cluster by then.
    const linked = await holdUp(cluster, 'db1', 'initdb', '*--sync-only*.upgrade');
    const first = cluster.start('apply', '--yes', ...(await consent(cluster)));
    await linked.reached();
    await powerCycle(cluster, 'db1');
    expect((await first.done).code).toBe(1);
    expect(await versionOfPrimary()).toMatch(/^15/);
    await until('both standbys to stream', async () => Object.keys(await cluster.senders('db1')).length === 2);

    // Only the way forward removes this folder.
    await cluster.sh(
      'db1',
      `printf '%s\\n' '#!/bin/bash' '[[ $* != *pg_upgrade_output.d ]] || [ ! -e /run/hold ] || { : >/tmp/committed; sleep 600; }' \\
       'exec /usr/bin/rm.real "$@"' >/usr/bin/rm.new; chmod 755 /usr/bin/rm.new; cp /usr/bin/rm{,.real}; mv /usr/bin/rm{.new,}
     mv ${NEW_PROGRAMS}/initdb{.real,}; : >/run/hold`,
    );
    const second = cluster.start('apply', '--yes', ...(await consent(cluster)));
    await until('the directories to be half swapped', () => cluster.sh('db1', 'ls /tmp/committed'), 180_000);
    await powerCycle(cluster, 'db1');
    await second.done;
    expect(await versionOfPrimary()).toMatch(/^17/);

    await finish(cluster);
    await writer.verify('db1');
    expect(await contentsOf(cluster, 'db1', ['writes'])).toEqual(contents);
    await expectSoundStandbys(cluster, ['db2', 'db3']);
  },
);
