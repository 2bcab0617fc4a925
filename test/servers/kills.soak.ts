// Kills an apply at each of its moments in turn, and has the next one finish the job.
import { expect, test } from 'vitest';
import { ANY_ONE, TestCluster, built, hasHosts, stepsIn } from '../support/cluster.ts';

const TARGETS = hasHosts ? ['local', 'trixie'] : ['local'];
const NAMES = ['db1', 'db2', 'db3'];

/** Runs `round` with an apply that dies at the first moment, then at the second, until one gets to its end. */
async function atEveryMoment(title, round) {
  const steps = new Set();
  let kills = 0;
  for (let survived = false; !survived;) {
    await round(async (cluster, ...args) => {
      const { code, stderr, output } = await cluster.applyUntil(kills + 1, ...args);
      expect([0, 'SIGKILL'], output).toContain(code);
      survived = code === 0;
      if (!survived) steps.add(stepsIn(stderr).length);
      else expect(steps.size, output).toBe(stepsIn(stderr).length);
      kills += Number(!survived);
    }).catch((error) => {
      error.message = `At moment ${kills} of ${title}: ${error.message}`;
      throw error;
    });
  }
  process.stdout.write(`${title}: ${kills} kills, in ${steps.size} steps\n`);
}

async function expectWhole(cluster) {
  const { primary } = cluster.spec;
  const standbys = NAMES.filter((name) => name !== primary);
  expect(await cluster.senders(primary)).toEqual(Object.fromEntries(standbys.map((name) => [name, 'quorum'])));
  expect(await cluster.slots(primary)).toEqual(standbys.map((name) => `pgsteady_${name}`));
  await cluster.expectSettled();
}

const after = (name) => NAMES[(NAMES.indexOf(name) + 1) % NAMES.length];

test.for(TARGETS)('a build, on %s', (target) =>
  atEveryMoment(`a build on ${target}`, async (killedApply) => {
    const cluster = await TestCluster.create(target);
    try {
      cluster.spec.replication.synchronous = ANY_ONE;
      await killedApply(cluster);
      await cluster.apply();
      await expectWhole(cluster);
      await (await cluster.writer()).verify('db1');
    } finally {
      await cluster.destroy();
    }
  }),
);

test.for(TARGETS)('a mixed restart, on %s', async (target, context) => {
  const cluster = await built(context, target);
  let shift = 0;
  await atEveryMoment(`a mixed restart on ${target}`, async (killedApply) => {
    const writer = await cluster.writer();
    shift++;
    Object.assign(cluster.settings, { max_connections: 100 - shift, max_locks_per_transaction: 64 + shift });
    await killedApply(cluster);
    await cluster.apply();
    expect(
      await cluster.onEach("select current_setting('max_connections') || current_setting('max_locks_per_transaction')"),
    ).toEqual(Array(3).fill(`${100 - shift}${64 + shift}`));
    await writer.verify('db1');
    await expectWhole(cluster);
  });
  for (const name of NAMES)
    expect(await cluster.sh(name, `grep 'insufficient parameter' '${cluster.logFile(name)}' || :`)).toBe('');
});

test.for(TARGETS)('a switchover, on %s', async (target, context) => {
  const cluster = await built(context, target);
  await atEveryMoment(`a switchover on ${target}`, async (killedApply) => {
    const writer = await cluster.writer();
    cluster.spec.primary = after(cluster.spec.primary);
    await killedApply(cluster);
    await cluster.apply();
    await writer.verify(cluster.spec.primary);
    await expectWhole(cluster);
  });
});

test.for(TARGETS)('a failover and rejoin, on %s', async (target, context) => {
  const cluster = await built(context, target);
  await atEveryMoment(`a failover and rejoin on ${target}`, async (killedApply) => {
    const writer = await cluster.writer();
    const old = cluster.spec.primary;
    await cluster.stop(after(after(old)));
    await writer.progresses();
    await cluster.stop(after(old));
    await cluster.sql(old, 'set synchronous_commit = local; create table unconfirmed ()');
    await cluster.stop(old, 'immediate');

    cluster.spec.primary = after(old);
    await killedApply(cluster, '--allow', (await cluster.refusal()).token);
    // Consent is for the state that was seen, which the killed run may have changed.
    const { refusals } = await cluster.plan();
    expect(refusals.filter(({ message }) => !message.includes('Nothing acknowledged is lost'))).toEqual([]);
    await cluster.apply(...refusals.flatMap(({ token }) => ['--allow', token]));
    expect(await cluster.onEach("select to_regclass('unconfirmed')")).toEqual([null, null, null]);
    await writer.verify(cluster.spec.primary);
    await expectWhole(cluster);
    await cluster.sh(old, `rm -rf '${cluster.dataDir(old)}'.{aside,diverged-wal}*`);
  });
});
