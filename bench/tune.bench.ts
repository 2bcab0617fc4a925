// pgbench under `tune: oltp`, and under the defaults, on one server that takes turns with the two.
import { expect, test } from 'vitest';
import { built } from '../test/support/cluster.ts';
import { ROUNDS, median, report, spread } from './support/measure.ts';

const [SCALE, SECONDS] = [100, 20];
const LOADS = { 'selects only': 'select-only', 'reads and writes': 'tpcb-like' };

test('pgbench with and without `tune`', async (context) => {
  const cluster = await built(context, 'trixie', { count: 1, edit: ({ settings }) => delete settings.shared_buffers });
  await cluster.asOwner('db1', `pgbench --initialize --quiet --scale=${SCALE} postgres`);
  const rateOf = async (load, seconds) => {
    const output = await cluster.asOwner('db1', `pgbench -n -M prepared -b ${load} -c 4 -j 2 -T ${seconds} postgres`);
    return Number(/tps = ([\d.]+)/.exec(output)[1]);
  };

  const runs = [];
  for (let round = 0; round < 2 * ROUNDS; round++) {
    const tune = round % 2 === 0 ? undefined : 'oltp';
    cluster.spec.postgres.tune = tune;
    await cluster.apply();
    const buffers = await cluster.show('db1', 'shared_buffers');
    expect(buffers === '128MB').toBe(tune === undefined);
    // A restart has emptied the buffers.
    await rateOf('select-only', SECONDS);
    for (const load of Object.values(LOADS)) runs.push({ tune, buffers, load, rate: await rateOf(load, SECONDS) });
  }

  const size = await cluster.value('db1', "select pg_size_pretty(pg_database_size('postgres'))");
  for (const [name, load] of Object.entries(LOADS)) {
    const [plain, tuned] = [undefined, 'oltp'].map((tune) =>
      runs.filter((run) => run.load === load && run.tune === tune).map(({ rate }) => rate),
    );
    report(`pgbench on ${size}, ${name}`, {
      'the defaults': spread(plain, 'tps'),
      [`tune: oltp, with ${runs.at(-1).buffers} of shared_buffers`]: spread(tuned, 'tps'),
      'ratio; target above 1': (median(tuned) / median(plain)).toFixed(2),
    });
  }
});
