import { createRequire } from 'node:module';
import { join } from 'node:path';
import process from 'node:process';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { ROOT } from '../support/process.ts';
import { noCounts } from './counts.js';

// Bundled, since vitest's module runner slows every call between modules.
const outfile = join(ROOT, 'node_modules/.cache/pgsteady/history.cjs');
const loader = { '.sh': 'text', '.pl': 'text', '.pm': 'text' };
buildSync({ entryPoints: [join(ROOT, 'test/simulation/history.ts')], bundle: true, platform: 'node', loader, outfile });
const { runHistory } = createRequire(import.meta.url)(outfile);

const HISTORIES = Number(process.env.PGSTEADY_SOAK_HISTORIES ?? 100_000);
const FIRST_SEED = Number(process.env.PGSTEADY_SOAK_SEED ?? 1);

test(`${HISTORIES} histories keep the promises`, { timeout: 60_000 + HISTORIES * 100 }, async () => {
  const totals = noCounts();
  const broken = [];
  const began = performance.now();
  for (let seed = FIRST_SEED; seed < FIRST_SEED + HISTORIES; seed++) {
    const { counts, violation, failure } = await runHistory(seed);
    for (const name in totals) totals[name] += counts[name];
    if (failure && broken.length === 0) console.error(failure);
    if (failure) broken.push(`seed ${seed}: ${violation}`);
    if (seed % 100 === 0) await yieldToEventLoop();
  }
  const each = ((performance.now() - began) / HISTORIES).toFixed(1);
  const counts = Object.entries(totals).map(([name, count]) => `${name}: ${count}`);
  console.log([...counts, `${each} ms a history, from seed ${FIRST_SEED}`].join('\n'));
  expect(broken).toEqual([]);
});
