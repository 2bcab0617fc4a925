import { test } from 'vitest';
import { asynchronous } from '../support/bad-days.ts';
import { PATRONI_FAULTS, surviveUnderPatroni } from '../support/faults/patroni.ts';
import { underPatroni } from '../support/patroni.ts';
import { declareApplication } from '../support/proxies.ts';

const ROUNDS = Number(process.env.PGSTEADY_SOAK_ROUNDS ?? 5);

/** Any other fault meets three plain servers. */
const LAYOUTS = {
  'five split three against two': { count: 5 },
  'the primary loses power, and the pooler has an idle client': {
    more: ['app'],
    prepare: (cluster) => declareApplication(cluster, ['pooler']),
  },
};

const CASES = Object.keys(PATRONI_FAULTS).flatMap((fault) => [
  [fault, 'synchronous'],
  [fault, 'asynchronous'],
]);

test.for(CASES)('under Patroni, %s, %s', async ([fault, replication], context) => {
  const { prepare, ...layout } = LAYOUTS[fault] ?? {};
  const edit = (cluster) => (prepare?.(cluster), replication === 'asynchronous' && asynchronous(cluster));
  const cluster = await underPatroni(context, { ...layout, edit });
  if (cluster.spec.pooler) cluster.ca = (await cluster.run('ca')).stdout;
  for (let round = 0; round < ROUNDS; round++) await surviveUnderPatroni(cluster, fault);
});
