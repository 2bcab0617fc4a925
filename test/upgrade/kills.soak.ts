// Kills an upgrade at each of its moments in turn, and has the next apply finish it.
import { expect, test } from 'vitest';
import { TestCluster, stepsIn } from '../support/cluster.ts';
import { consent, contentsOf, fill, finish, useVersion, versions } from '../support/upgrade.ts';

const FIRST = Number(process.env.PGSTEADY_SOAK_SEED ?? 1);

/** Gives the steps that the run had begun, and whether it got to its end. */
async function upgradeKilledAt(moment) {
  const cluster = await TestCluster.create('local', { major: 15 });
  try {
    useVersion(cluster, 15);
    await cluster.build();
    await fill(cluster, { databases: ['postgres'] });
    const [contents, writer] = [await contentsOf(cluster, 'db1'), await cluster.writer()];
    useVersion(cluster, 16);
    const { code, stderr, output } = await cluster.applyUntil(moment, ...(await consent(cluster)));
    expect([0, 'SIGKILL'], output).toContain(code);
    // Writes come back with no run, on one version or the other.
    await writer.progresses();
    await finish(cluster);
    await writer.verify('db1');
    expect(await versions(cluster)).toEqual([16, 16, 16]);
    for (const name of Object.keys(cluster.servers))
      expect(await contentsOf(cluster, name, ['writes'])).toEqual(contents);
    await cluster.expectSettled();
    return { steps: stepsIn(stderr).length, survived: code === 0 };
  } finally {
    await cluster.destroy();
  }
}

test('an upgrade of local servers', async (context) => {
  if (!process.env.PGSTEADY_TEST_VERSIONS) context.skip('PostgreSQL 16 needs micromamba.');
  for (let moment = FIRST; ; moment++) {
    const { steps, survived } = await upgradeKilledAt(moment).catch((error) => {
      error.message = `At moment ${moment}: ${error.message}`;
      throw error;
    });
    if (survived) return void process.stdout.write(`An upgrade: ${moment - FIRST} kills, in ${steps} steps\n`);
  }
});
