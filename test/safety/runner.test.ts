// Which servers a run locks, how often it plans, and when it gives up. The plans are given, and no step does anything.
import { describe, expect, test } from 'vitest';
import { Runner } from '../../src/core/apply/runner.ts';
import { PgsteadyError } from '../../src/errors.ts';
import { scene, server } from './scene.ts';

/** From such as "configure db1". One that is called `fail` does. */
function planOf(steps, refusals = []) {
  const stepOf = ([action, name, impact = 'none']) => ({
    action,
    server: name,
    impact,
    reason: 'why',
    traits: {},
    operation: { action },
  });
  return { cluster: 'orders', steps: steps.map((words) => stepOf(words.split(' '))), warnings: [], refusals };
}

/** `planner` gets what has been done, and the options. */
async function run({ spec, observation }, planner, options = {}) {
  const [locked, done, journal, notes, reviewed] = [[], [], [], [], []];
  const action = {
    run: (_context, _operation, step) => {
      if (step.action === 'fail') throw new PgsteadyError('no room');
      done.push(`${step.action} ${step.server}`);
    },
  };
  const fleet = {
    observe: () => ({ servers: observation.servers.map((observed) => ({ ...observed })) }),
    isLocked: (name) => locked.includes(name),
    lock: (servers) => locked.push(...servers.map(({ name }) => name)),
    release: () => undefined,
    control: ({ name }) => expect(observation.servers.find((each) => each.server.name === name).seen).toBe(true),
    clock: { now: () => 0 },
    journal: { run: (_reason, outcome) => journal.push(outcome), step: () => undefined },
  };
  const job = {
    spec,
    options,
    planner: (_spec, { servers }, asked) => ({
      ...planner(done, asked),
      busy: servers.flatMap(({ busy }) => busy ?? []),
    }),
    actionsFor: () => ({ configure: action, restart: action, clone: action, fail: action }),
    review: (plan) => reviewed.push(plan),
    progress: { started: () => undefined, ended: () => undefined, note: (note) => notes.push(note) },
  };
  const error = await new Runner(job, fleet).toEnd().then(
    () => undefined,
    (thrown) => thrown,
  );
  return { error, locked, done, journal, notes, reviewed };
}

const once =
  (steps, refusals?) =>
  ({ length }) =>
    planOf(length === 0 ? steps : [], refusals);

describe('the lock', () => {
  test('is not taken, and nothing is journalled, for an empty plan', async () => {
    expect(await run(scene(), once([]))).toMatchObject({ error: undefined, locked: [], journal: [] });
  });

  test('of another run is waited for before the review, which sees the servers as that run has left them', async () => {
    const cluster = scene();
    cluster.db2.busy = 'a colleague';
    expect(await run(cluster, once([]))).toMatchObject({ locked: ['db2'], reviewed: [{ busy: [] }] });
  });

  test('of another run on a server in maintenance is still reported', async () => {
    const cluster = scene({ edit: server('db2', { maintenance: true }) });
    cluster.db2.busy = 'a colleague';
    expect(await run(cluster, once([]))).toMatchObject({ locked: [], reviewed: [{ busy: ['a colleague'] }] });
  });

  test.for([
    ['cannot be reached', ({ db3, hide }) => hide(db3), 'db1', ['db1', 'db2']],
    ['is in maintenance', ({ db3 }) => (db3.server = { ...db3.server, maintenance: true }), 'db1', ['db1', 'db2']],
    ["is another cluster's", ({ db3 }) => (db3.record = { record: { cluster: 'other' } }), 'db1', ['db1', 'db2']],
    ['is new, and has no step', ({ db3 }) => (db3.record = db3.prepared = undefined), 'db1', ['db1', 'db2']],
    ['is new, and has a step', ({ db3 }) => (db3.record = db3.prepared = undefined), 'db3', ['db1', 'db2', 'db3']],
  ])('on a server that %s', async ([, arrange, changed, locked]) => {
    const cluster = scene();
    arrange(cluster);
    expect(await run(cluster, once([`configure ${changed}`]))).toMatchObject({ error: undefined, locked });
  });
});

describe('once the steps have run', () => {
  test('a server that drifts again and again ends the run', async () => {
    const { error, done } = await run(scene(), () => planOf(['configure db1']));
    expect([error.message, done.length]).toEqual(['The servers keep drifting from the spec: why.', 3]);
  });

  test('consent still holds, and a rebuild is not repeated', async () => {
    const planner = (done, { rebuild, allow }) =>
      planOf(rebuild ? ['clone db2'] : allow && done.length === 1 ? ['configure db2'] : []);
    const { error, done } = await run(scene(), planner, { rebuild: 'db2', allow: ['token'] });
    expect([error, done]).toEqual([undefined, ['clone db2', 'configure db2']]);
  });

  test.for([
    ['db2', 'db2', 'The plan was carried out. About db2.'],
    ['db2', 'db1', undefined],
    ['db1', 'db1', undefined],
    ['db1', 'db2', undefined],
  ])('the run fails only if the primary is silent, and refused for it: %j', async ([silent, refused, message]) => {
    const cluster = scene({ built: (document) => (document.primary = 'db2') });
    cluster.silence(cluster[silent]);
    const refusals = ['db3', refused].map((name) => ({ server: name, message: `About ${name}.` }));
    expect((await run(cluster, once(['configure db3'], refusals))).error?.message).toBe(message);
  });
});

describe('after a step has failed', () => {
  const afterFailure =
    (later) =>
    (done, { failed }) =>
      failed ? later(done) : planOf(['fail db2', 'configure db3', 'restart db3 standby-restart']);

  test('the run goes on with what was reviewed and does not need it', async () => {
    const { error, done, notes } = await run(scene(), afterFailure(once(['restart db3 standby-restart'])));
    expect([done, notes]).toEqual([['restart db3'], [expect.stringContaining('going on')]]);
    expect(error.message).toMatch(/fail on db2, failed:\n {2}no room\nThat holds up 1 step: configure on db3/);
    expect((await run(scene(), afterFailure(once([])))).notes).toEqual([]);
  });

  test('it restarts nothing else, and reports the first failure', async () => {
    const { error, done, notes } = await run(scene(), afterFailure(once(['restart db1 write-pause'])));
    expect([done, notes]).toEqual([[], [expect.stringContaining('To go on, the servers would need restart on db1')]]);
    expect(error.message).toContain('no room');
  });

  test('a bug is not taken for a failure of the servers', async () => {
    const crash = () => undefined.steps;
    expect((await run(scene(), afterFailure(crash))).error).toBeInstanceOf(TypeError);
  });
});
