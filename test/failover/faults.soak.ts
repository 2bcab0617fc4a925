import { test } from 'vitest';
import { FAULTS, guarded, survive } from '../support/failover.ts';

const ROUNDS = Number(process.env.PGSTEADY_SOAK_ROUNDS ?? 5);
const LAYOUTS = {
  'five split three against two': { count: 5, edit: ({ spec }) => (spec.replication.synchronous.count = 2) },
  'the witness is lost': { count: 2, witness: true },
};

test.for(Object.keys(FAULTS).map((fault, index) => [fault, index % 2 ? 'bookworm' : 'trixie']))(
  '%s, on %s',
  async ([fault, target], context) => {
    const cluster = await guarded(context, target, LAYOUTS[fault]);
    for (let round = 0; round < ROUNDS; round++) await survive(cluster, fault);
  },
);
