// Only what was reviewed is carried out, and only with the consent that was given.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { parse } from 'yaml';
import { TRAITS } from '../../src/cluster/capabilities.ts';
import { readSavedPlan } from '../../src/cluster/saved-plan/read.ts';
import { planId, savePlan } from '../../src/cluster/saved-plan/saved.ts';
import { assertCurrent } from '../../src/cluster/saved-plan/staleness.ts';
import { version1Hash } from '../../src/cluster/saved-plan/version-1/hash.ts';
import { parseSpec } from '../../src/cluster/spec.ts';
import { consentTokens } from '../../src/core/apply/consent.ts';
import { assertReviewed, hasComeDue } from '../../src/core/apply/review.ts';
import { scratchDirectory } from '../support/process.ts';
import { keys, scene, settings } from './scene.ts';

const { spec, observation } = scene();
const otherSpec = scene({ edit: settings({ work_mem: '8MB' }) }).spec;

/** From such as "restart db2 standby-restart". */
function step(words, changes = [], reason = 'why') {
  const [action, server, impact = 'none'] = words.split(' ');
  return { action, server, impact, reason, changes, traits: TRAITS[action] };
}
const change = (name, after = '2', origin?) => ({ kind: 'setting', name, before: '1', after, origin });
const fresh = (steps, rest = {}, of = spec) =>
  savePlan({ cluster: 'orders', systemId: '1', steps, warnings: [], refusals: [], ...rest }, of, observation, []);
const saved = (...args) => JSON.parse(JSON.stringify(fresh(...args)));

function objection(reviewed, now, lastEvents = []) {
  const servers = lastEvents.map((event) => ({ seen: true, lastEvent: { plan: planId(reviewed), ...event } }));
  try {
    assertCurrent(reviewed, now, { servers: [...servers, { seen: true }, { seen: false }] });
    return undefined;
  } catch (error) {
    return error.message;
  }
}

const RELOAD = step('configure db1 reload', [change('work_mem'), change('jit')]);
const RESTART = step('restart db2 standby-restart');

describe('a saved plan', () => {
  test("has a hash of the spec that covers users' own keys, whatever they are called", () => {
    const hashWith = (needs) =>
      fresh([], {}, scene({ edit: keys({ notify: { command: 'true', environment: { needs } } }) }).spec).spec;
    expect(hashWith('one')).not.toBe(hashWith('two'));
  });

  test('has a hash that changes only with its version', () => {
    const { everything } = parse(readFileSync('test/fixtures/release-specs.yaml', 'utf8'));
    expect(fresh([], {}, parseSpec({ document: everything.spec })).spec).toBe(
      '2:8ed6cac803bb9e52f3fca12da9ecc4a7df2f18be42e775106e4f9acb9ff29546',
    );
  });

  test('is known to the journals by its cluster, its spec and its steps', () => {
    const others = [saved([RESTART], { cluster: 'other' }), saved([RESTART], {}, otherSpec), saved([RELOAD])];
    const ids = [saved([RESTART]), ...others].map(planId);
    expect(new Set(ids).size).toBe(4);
    expect(ids[0]).toMatch(/^[\da-f]{16}$/);
  });

  test('of the first release is matched with the same secrets taken out', () => {
    const of = scene({ edit: settings({ application_name: 'hunter2' }) }).spec;
    const plan = savePlan({ cluster: 'orders', steps: [], warnings: [], refusals: [] }, of, observation, ['hunter2']);
    expect(plan.hasSpecOf({ spec: version1Hash(of, ['hunter2']) })).toBe(true);
  });

  test('is for one cluster', () => {
    expect(objection(saved([]), fresh([], { cluster: 'other' }))).toContain('is for the cluster "orders"');
    expect(objection(saved([]), fresh([], { systemId: '2' }))).toContain('with the system identifier 1');
    expect(objection(saved([], { systemId: undefined }), fresh([]))).toBeUndefined();
    expect(objection(saved([]), fresh([], { systemId: undefined }))).toBeUndefined();
  });

  test.for([
    ['the same steps', [RELOAD, RESTART], undefined],
    ['other reasons', [{ ...RELOAD, reason: 'later' }, RESTART], undefined],
    ['changes in another order', [{ ...RELOAD, changes: RELOAD.changes.toReversed() }, RESTART], undefined],
    ['housekeeping', [RELOAD, step('record db1'), RESTART, step('backup db1')], undefined],
    ['nothing left to do', [], undefined],
    ['a step on a machine with no server', [RELOAD, RESTART, step('install proxy')], /\+ proxy install \(none\)\n/],
    ['another order', [RESTART, RELOAD], /The same steps come in another order/],
    ['a step less', [RELOAD], /now:\n\n {2}- db2 restart \(standby-restart\) on h2:\S+\n\nMake/],
    ['a step twice', [RELOAD, RESTART, RESTART], /now:\n\n {2}\+ db2 restart[^\n]*\n\nMake/],
    ['another value', [{ ...RELOAD, changes: [change('work_mem', '3')] }, RESTART], /work_mem: 1 → 3/],
    ['a greater impact', [RELOAD, step('restart db2 write-pause')], /\+ db2 restart \(write-pause\)/],
  ])('meets %s', ([, steps, text]) => {
    expect(objection(saved([RELOAD, RESTART]), fresh(steps))).toEqual(text && expect.stringMatching(text));
  });

  test('is not done just because the plan is refused now', () => {
    const refusals = [{ message: 'No.', token: 'failover:x' }];
    expect(objection(saved([RESTART]), fresh([], { refusals }))).toContain('refused now: No. (--allow failover:x)');
  });

  test('is not done just because as much is refused as is left to do', () => {
    expect(objection(saved([RESTART]), fresh([RELOAD], { refusals: [{ message: 'No.' }] }))).toContain('out of date');
  });

  test('from a release with other actions is out of date, whether or not it was begun', () => {
    for (const events of [[], [DIED]])
      expect(objection(saved([step('bygone db1')]), fresh([RESTART]), events)).toMatch(/\+ db2 restart \S+ on \S+\n/);
  });

  test('does not carry out another spec', () => {
    expect(objection(saved([RESTART]), fresh([RELOAD], {}, otherSpec)).match(/db2 restart/g)).toHaveLength(1);
    expect(objection(saved([RESTART]), fresh([RESTART], {}, otherSpec))).toContain('carry out another spec');
    expect(objection(saved([RESTART]), fresh([{ ...RESTART, reason: 'new' }], {}, otherSpec))).toMatch(
      /the spec has changed.*\+ db2 restart.*: new/s,
    );
    expect(objection(saved([RESTART]), fresh([], {}, otherSpec))).toContain('- db2 restart');
    expect(objection(saved([]), fresh([], {}, otherSpec))).toContain('carry out another spec');
    expect(objection({ ...saved([]), spec: version1Hash(spec, []) }, fresh([], {}, otherSpec))).toBeUndefined();
  });

  test("passes over the renewal of pgsteady's own files only if the first release made it", () => {
    const now = fresh([step('prepare db1'), RESTART]);
    expect(objection(saved([RESTART]), now)).toContain('+ db1 prepare');
    expect(objection({ ...saved([RESTART]), spec: version1Hash(spec, []) }, now)).toBeUndefined();
    expect(objection({ ...saved([RESTART]), spec: version1Hash(otherSpec, []) }, now)).toContain('+ db1 prepare');
  });

  const [DIED, ENDED] = [
    { action: 'restart', outcome: 'done' },
    { action: 'apply', outcome: 'done' },
  ];

  test.for([
    [[DIED], true],
    [[{ action: 'apply', outcome: 'failed' }], true],
    [[DIED, ENDED], false],
    [[{ ...DIED, plan: 'another' }], false],
    [[], false],
  ])('is finished only after a run of it that did not end: %j', ([events, isFinished]) => {
    expect(objection(saved([RELOAD, RESTART]), fresh([RESTART]), events) === undefined).toBe(isFinished);
  });

  test.for([
    [[RELOAD], step('configure db2 reload', [change('jit', '9')]), true],
    [[RELOAD], step('configure db1 reload', [change('jit'), change('fsync')]), false],
    [[RELOAD], step('configure db2 reload', [change('primary_conninfo')]), true],
    [[RELOAD], step('configure db2 reload', [change('primary_conninfo', '2', 'ALTER SYSTEM')]), false],
    [[RELOAD, RESTART], step('restart db3 standby-restart'), false],
    [[RELOAD, RESTART], step('clone db2 destructive'), false],
    [[step('switchover db2 write-pause')], step('failover db2 write-pause'), true],
    [[step('switchover db2 write-pause')], step('rewind db1 destructive'), false],
    [[step('rewind db1 destructive')], step('clone-backup db1 destructive'), true],
    [[step('clone-backup db1 destructive')], step('clone-backup db2 destructive'), false],
    [[step('clone db4')], step('start db4', [change('fsync')]), true],
    [[step('clone db4')], step('configure db1 reload', [change('fsync')]), false],
  ])('is finished by no more than it reviewed, %#', ([reviewed, now, isAllowed]) => {
    expect(objection(saved(reviewed), fresh([now]), [DIED]) === undefined).toBe(isAllowed);
    expect(objection(saved(reviewed), fresh([now], {}, otherSpec), [DIED])).toContain('out of date');
  });

  test.for([
    [(plan) => `\uFEFF${JSON.stringify(plan)}`, undefined],
    [() => '{', 'it is not JSON'],
    [() => undefined, 'ENOENT'],
    [(plan) => JSON.stringify({ ...plan, format: 'other' }), 'is not a saved plan'],
    [(plan) => JSON.stringify({ ...plan, version: 2 }), 'has format 2, from a newer pgsteady'],
    [(plan) => JSON.stringify({ ...plan, spec: '3:abc' }), 'is from a newer pgsteady'],
    [(plan) => JSON.stringify({ ...plan, steps: [{}] }), 'is damaged at steps.0.action'],
  ])('is read only if it is whole, and not from a later release, %#', ([textOf, error]) => {
    const directory = scratchDirectory();
    onTestFinished(() => rmSync(directory, { recursive: true }));
    const [file, plan] = [join(directory, 'plan.json'), saved([RESTART])];
    if (textOf(plan) !== undefined) writeFileSync(file, textOf(plan));
    if (error) expect(() => readSavedPlan(file)).toThrow(error);
    else expect(readSavedPlan(file)).toEqual(plan);
  });
});

describe('a plan that is made after the review', () => {
  test.for([
    [['restart db2 standby-restart', 'configure db3 reload', 'clone db4'], undefined],
    [['restart db2 standby-restart', 'restart db2 standby-restart'], 'restart on db2'],
    [['restart db2 write-pause'], 'restart on db2'],
    [['clone db4', 'clone db5', 'restart db2 standby-restart'], undefined],
    [['initdb db1'], 'initdb on db1'],
    [['restore db1'], 'restore on db1'],
  ])('with %j', ([steps, surprise]) => {
    const check = () =>
      assertReviewed(
        steps.map((words) => step(words)),
        [RESTART, RELOAD],
        'Now',
      );
    if (surprise) expect(check).toThrow(`Now ${surprise}, which was not in the plan`);
    else expect(check).not.toThrow();
  });

  test.for([
    [[RELOAD, RESTART], { refusals: [{}], warnings: [] }, true],
    [[RESTART], { refusals: [], warnings: [{ server: 'db3' }, { server: 'db2' }] }, true],
    [[RESTART], { refusals: [], warnings: [{ server: 'db3' }] }, false],
    [[RELOAD], { refusals: [{}], warnings: [] }, false],
    [[RESTART], { refusals: [], warnings: [], steps: [{ traits: { endsPlan: true } }] }, true],
  ])('is left for the next run only if it was announced and disturbs, %#', ([steps, applied, isLeft]) => {
    expect(hasComeDue({ steps }, { steps: [RELOAD], ...applied }, [])).toBe(isLeft);
  });
});

test('consent comes from flags, the config and the environment, and from nowhere else', () => {
  onTestFinished(() => vi.unstubAllEnvs());
  vi.stubEnv('PGSTEADY_ALLOW', undefined);
  expect(consentTokens({ other: 'x' })).toEqual([]);
  vi.stubEnv('PGSTEADY_ALLOW', 'd e');
  expect(consentTokens({ allow: '["b","c"]' }, ['a'])).toEqual(['a', 'b', 'c', 'd', 'e']);
});
