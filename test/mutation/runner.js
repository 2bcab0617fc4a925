// A test runner for Stryker that loads the tests once. Its runner for vitest loads them anew for each mutant, which
// takes far longer than the tests do.
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { PluginKind, declareValuePlugin } from '@stryker-mutator/api/plugin';
import {
  DryRunStatus,
  TestStatus,
  determineHitLimitReached,
  toMutantRunResult,
} from '@stryker-mutator/api/test-runner';

/** Through this, the instrumented code learns which mutant is on, and says what it reached. */
const instruments = (globalThis.__stryker__ ??= {});
const loadBundle = () => import(pathToFileURL(resolve('test/mutation/bundle.mjs')).href);

async function runTest(id, { name, run }, cleanUps) {
  const started = Date.now();
  const result = (status, failureMessage) => ({ id, name, status, failureMessage, timeSpentMs: Date.now() - started });
  instruments.currentTestId = id;
  try {
    await run();
    return result(TestStatus.Success);
  } catch (error) {
    return result(TestStatus.Failed, String(error).slice(0, 300));
  } finally {
    for (const cleanUp of cleanUps.splice(0)) await cleanUp();
    instruments.currentTestId = undefined;
  }
}

/** When each test last failed. Mutants that are neighbours in the source tend to be caught by the same tests. */
const lastFailures = new Map();

async function runUntilFailure(wantedIds) {
  const { tests, cleanUps } = await loadBundle();
  const ids = wantedIds ?? Object.keys(tests);
  const results = [];
  for (const id of ids.toSorted((a, b) => (lastFailures.get(b) ?? 0) - (lastFailures.get(a) ?? 0))) {
    results.push(await runTest(id, tests[id], cleanUps));
    if (results.at(-1).status !== TestStatus.Failed) continue;
    lastFailures.set(id, Date.now());
    break;
  }
  return { status: DryRunStatus.Complete, tests: results };
}

const hasFailed = ({ tests }) => tests.at(-1)?.status === TestStatus.Failed;

/** An earlier mutant may have damaged what the tests share. On an error, Stryker tries again in a new process. */
async function requireSoundTest({ id, name }) {
  Object.assign(instruments, { activeMutant: undefined, hitLimit: undefined });
  if (hasFailed(await runUntilFailure([id]))) throw new Error(`"${name}" fails with no mutant.`);
}

const runner = {
  capabilities: () => ({ reloadEnvironment: false }),
  // Not in a mutant's time, or a busy machine would have each new process time out.
  init: async () => void (await loadBundle()),
  async dryRun() {
    const result = await runUntilFailure();
    // Stryker would start a new process for each mutant in code that also runs as a test file loads.
    return { ...result, mutantCoverage: { ...instruments.mutantCoverage, static: {} } };
  },
  async mutantRun({ activeMutant, hitLimit, testFilter }) {
    Object.assign(instruments, { activeMutant: activeMutant.id, hitCount: 0, hitLimit });
    const result = await runUntilFailure(testFilter);
    const loop = determineHitLimitReached(instruments.hitCount, hitLimit);
    if (!loop && hasFailed(result)) await requireSoundTest(result.tests.at(-1));
    return toMutantRunResult(loop ?? result);
  },
};

export const strykerPlugins = [declareValuePlugin(PluginKind.TestRunner, 'bundle', runner)];
