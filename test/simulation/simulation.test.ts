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
