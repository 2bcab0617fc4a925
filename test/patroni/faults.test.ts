// The faults that only Patroni and etcd can have. The soak has these and many more.
import { test } from 'vitest';
import { isFull } from '../support/cluster.ts';
import { surviveUnderPatroni } from '../support/faults/patroni.ts';
import { underPatroni } from '../support/patroni.ts';

const SERIES = [
  ['Patroni is frozen on the primary', 'etcd loses its quorum', 'the postmaster hangs', 'a switchover is abandoned'],
  [
    'the apply and the primary die while Patroni is paused',
    'a failover comes in the middle of a rolling restart',
    'the primary is lost while someone has paused Patroni',
  ],
];

test.runIf(isFull).for(SERIES.map((faults) => [faults.join('; '), faults]))(
  '%s',
  { timeout: 1_200_000 },
  async ([, faults], context) => {
    const cluster = await underPatroni(context);
    for (const fault of faults) await surviveUnderPatroni(cluster, fault);
  },
);
