import { expect, test } from 'vitest';
import { documentOf } from './edits.js';
import { play, runHistory } from './history.js';
import { ModelControl } from './model/control.js';
import { noCounts } from './counts.js';

const HISTORIES = 160;

/** The promise that is broken when a cluster of three is edited so, with a fault planted in pgsteady. */
async function violationAfter(edit, mutation) {
  const script = async (operator) => {
    await operator.apply();
    operator.edit(edit);
    await operator.apply();
  };
  return (await play(1, () => documentOf(3), script, mutation)).violation;
}

test('random histories keep the promises', async () => {
  const totals = noCounts();
  for (let seed = 1; seed <= HISTORIES; seed++) {
    const { counts, failure } = await runHistory(seed);
    if (failure) expect.fail(failure);
    for (const name in totals) totals[name] += counts[name];
  }
  for (const name of ['kills', 'switchovers', 'failovers', 'rewinds', 'acknowledgedCommits']) {
    expect(totals[name], name).toBeGreaterThan(10);
  }
});

// A change to the generator gives these seeds other histories: write them as scripts first.
test.each([
  [3115, 'an unfenced primary is not adopted over its stopped successor'],
  [3231, 'a limit that is left written at its default needs no restart'],
  [7290, 'a delayed clone of a clone keeps its limits'],
  [7745, 'no standby stands in for a primary that could not take over again'],
  [12006, 'a failover that is tried again still warns of a twin timeline'],
  [14606, 'a former primary gets higher limits before it streams'],
  [16211, 'a clone waits for its source to catch up'],
  [23853, 'a standby far behind a promoted server is not waited for'],
  [25070, 'nor is one below a new copy'],
  [27313, 'a failover names the source of a switchover that never happened'],
  [28772, 'a standby streams again once its slot is back'],
  [30849, 'a failover that is tried again promises no more of the boot check'],
  [35183, 'calling off a failover keeps the timelines that were known'],
  [35932, 'a standby that gets no new WAL is not waited for'],
  [37930, 'the source of a switchover returns with the limits of the promotion'],
  [22487, 'and so does the primary that a failover replaced'],
  [44548, 'no failover while a standby streams from the primary before the last'],
  [54336, 'no standby is pointed at a former primary in maintenance'],
  [59678, 'a replaced primary is never adopted without consent'],
  [53261, 'a target that paused for want of a limit is restarted, not resumed'],
  [62757, 'a standby far behind a rewound upstream is not waited for'],
  [64060, 'a promotion that was never carried out hides no other'],
  [68576, 'a rewound server starts with the highest limits that are known'],
  [70600, 'and with those that the failover has just lowered'],
  [71084, 'a port does not change under a leaving standby that is still needed'],
  [72606, "a rewind does not count on another standby's slot"],
  [72851, 'a fenced standby confirms nothing'],
  [80906, 'no restart sends a standby in maintenance back to the former primary'],
  [87321, 'an earlier primary can be promoted when its replacement never was'],
  [88188, 'a target below a broken upstream is repaired, not refused for its lag'],
  [90473, 'no standby with higher limits stands in'],
])('seed %i: %s', async (seed) => {
  expect((await runHistory(seed)).failure).toBeUndefined();
});

test('a seed always gives the same history', async () => {
  expect(await runHistory(7)).toEqual(await runHistory(7));
});

test('a reversed restart order is caught', async () => {
  const steps = (planned) => {
    const restarts = planned.filter(({ action }) => action === 'restart');
    return planned.map((step) => (step.action === 'restart' ? restarts.pop() : step));
  };
  const raise = ({ postgres }) => (postgres.settings.max_connections = 400);
  expect(await violationAfter(raise, { steps })).toMatch(/^a standby pauses replay/);
});

test('a promotion without fencing is caught', async () => {
  class NeverFences extends ModelControl {
    demote() {
      return this.machine.lastReplayed.start;
    }
  }
  const switchOver = (document) => (document.primary = 'db2');
  expect(await violationAfter(switchOver, { Control: NeverFences })).toMatch(/^two servers accept writes/);
});
