// `npm run plans`: prints a line for each of some thousands of plans, so that two commits can be compared with diff.
// Any arguments are more spec files.
import { createHash } from 'node:crypto';
import process from 'node:process';
import { assumedObservation, plan, planAgainst, planDestroy } from '../../src/cluster/plan.ts';
import { planText } from '../../src/cluster/report.ts';
import { PgsteadyError } from '../../src/errors.ts';
import { runHistory } from '../simulation/history.ts';
import { Random } from '../simulation/random.ts';
import { MISHAPS } from './mishaps.ts';
import { editsOfWholeCluster, exampleSpecs } from './specs.ts';

/** How many bad days, and how many simulated histories. */
const COUNT = Number(process.env.PGSTEADY_PLANS ?? 3000);
const NOW = Date.parse('2027-01-01');
const LONG_TEXT = 1500;

const hash = (text) => createHash('sha256').update(text).digest('hex').slice(0, 16);

/** With its operations, and with keys in order. */
function textOf({ steps, ...rest }) {
  const own = steps.map(({ action, server, reason, impact, changes, operation, parallel, part, needs }) => {
    return { action, server, reason, impact, changes, operation, parallel, part, needs };
  });
  return JSON.stringify({ ...rest, steps: own }, (_key, value) => {
    if (typeof value === 'string' && value.length > LONG_TEXT) return hash(value);
    const isMap = typeof value === 'object' && value !== null && !Array.isArray(value);
    return isMap ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
  });
}

function record(name, planning) {
  try {
    const planned = planning();
    console.log(`${name}\t${textOf({ ...planned, text: planText(planned) })}`);
  } catch (error) {
    if (!(error instanceof PgsteadyError)) throw error;
    console.log(`${name}\t${JSON.stringify(error.message)}`);
  }
}

function withConsent(planning, options) {
  const allow = [];
  for (;;) {
    const planned = planning({ ...options, allow });
    const tokens = planned.refusals.flatMap(({ token }) => (token && !allow.includes(token) ? token : []));
    if (tokens.length === 0) return planned;
    allow.push(...tokens);
  }
}

function recordBadDay(seed, edits) {
  const random = new Random(seed);
  const [[, base], [, other]] = [random.pick(edits), random.pick(edits)];
  const spec = random.chance(0.3) ? base : other;
  const observation = assumedObservation(spec, base, NOW);
  for (let left = 1 + random.below(3); left > 0; left--) random.pick(MISHAPS)(observation, random);
  const options = random.pick([{}, {}, {}, {}, { restart: ['db1', 'db3'] }, { rebuild: 'db3' }]);
  const planning = (given) => plan(spec, observation, given);
  record(`bad day ${seed}`, () => (random.chance(0.8) ? withConsent(planning, options) : planning(options)));
  if (random.chance(0.2)) {
    const { steps } = withConsent(planning, options);
    if (steps.length > 0)
      record(`bad day ${seed}, a step fails`, () => withConsent(planning, { failed: [random.pick(steps)] }));
  }
  if (random.chance(0.1)) {
    const doomed = { ...spec, onDelete: random.pick(['stop', 'purge']) };
    record(`bad day ${seed}, destroyed`, () => withConsent((given) => planDestroy(doomed, observation, given), {}));
  }
}

async function recordHistory(seed) {
  const plans = [];
  await runHistory(seed, { onPlan: (planned) => plans.push(textOf(planned)) });
  console.log(`history ${seed}\t"${plans.length} plans, ${hash(plans.join())}"`);
}

async function recordAll() {
  const edits = editsOfWholeCluster();
  for (const [name, spec] of [...exampleSpecs(process.argv.slice(2)), ...edits]) {
    record(`${name}, built`, () => planAgainst(spec, undefined, 'none', NOW));
    record(`${name}, again`, () => planAgainst(spec, spec, name, NOW));
  }
  for (const [from, base] of edits)
    for (const [to, spec] of edits) record(`${from} to ${to}`, () => planAgainst(spec, base, from, NOW));
  for (let seed = 1; seed <= COUNT; seed++) recordBadDay(seed, edits);
  for (let seed = 1; seed <= COUNT; seed++) await recordHistory(seed);
}

void recordAll();
