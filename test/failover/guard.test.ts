// The guard on its own bad days. The soak has each of these again, on both kinds of replication.
import { test } from 'vitest';
import { asynchronous } from '../support/bad-days.ts';
import { isFull } from '../support/cluster.ts';
import { guarded } from '../support/failover.ts';
import { survive } from '../support/faults.ts';

const SERIES = [
  [
    'keeps to its deadline',
    'asynchronous',
    'trixie',
    [
      'the primary is cut off, and its guard restarts again and again',
      'the primary is cut off, with its guard dead',
      'the primary is cut off, with both of its units stopped',
      'the primary is cut off, and both of its units hang',
      'the primary is cut off, and neither of its units can fork',
      "the primary is cut off, and its guard's sessions are ended",
    ],
  ],
  [
    'leaves a healthy primary alone',
    'synchronous',
    'bookworm',
    [
      'a standby is promoted by hand',
      "a healthy primary's guard is killed again and again",
      'the primary has no free connections, and a lock that everyone waits for',
      'logins take three seconds, and an apply restarts the guard',
    ],
  ],
  [
    'holds an election whenever one is due',
    'synchronous',
    'trixie',
    [
      'the primary is lost while repmgrd is paused',
      'the majority returns only later',
      'the primary alone stays off after a power cut',
      'the postmaster hangs',
    ],
  ],
  [
    'moves on to a standby that can be promoted',
    'synchronous',
    'bookworm',
    [
      "the best standby's guard is down",
      'the best standby is in maintenance',
      'a query blocks replay on every standby',
    ],
  ],
  [
    'bears with what people do',
    'synchronous',
    'trixie',
    [
      'logins wait for a lock on a catalog',
      "repmgr's database is dropped",
      "someone has written the standbys' links, and a file of root's, by hand",
    ],
  ],
];

test.runIf(isFull).for(SERIES)(
  '%s, %s, on %s',
  { timeout: 600_000 },
  async ([, replication, target, faults], context) => {
    const cluster = await guarded(context, target, { edit: replication === 'asynchronous' ? asynchronous : undefined });
    for (const fault of faults) await survive(cluster, fault);
  },
);
