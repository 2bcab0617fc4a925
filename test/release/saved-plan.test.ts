// A plan that pgsteady 0.1.0 saved, under a later release: one with more keys, wider masks, and newer files for the hosts.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { parse } from 'yaml';
import { readSavedPlan } from '../../src/cluster/saved-plan/read.ts';
import { planId, savePlan } from '../../src/cluster/saved-plan/saved.ts';
import { assertCurrent } from '../../src/cluster/saved-plan/staleness.ts';
import { parseSpec } from '../../src/cluster/spec.ts';
import { scratchDirectory } from '../support/process.ts';

vi.mock('../../src/core/spec/resolve.ts', async (load) => {
  const today = await load();
  const resolveSpec = (language, document) => {
    const spec = today.resolveSpec(language, document);
    return {
      ...spec,
      laterSection: undefined,
      servers: spec.servers.map((server) => ({ ...server, laterKey: 30 })),
      backup: spec.backup && { ...spec.backup, laterKey: { enabled: false } },
    };
  };
  return { ...today, resolveSpec };
});

vi.mock('../../src/core/spec/masking.ts', async (load) => {
  const today = await load();
  return { ...today, maskedCommand: (text) => today.maskedCommand(text).replace(/(?<=ldapbinddn=)\S+/, '***') };
});

const SPECS = parse(readFileSync(new URL('../fixtures/release-specs.yaml', import.meta.url), 'utf8'));
const NOTHING_SEEN = { servers: [] };

const step = (server, action, impact = 'none', changes = []) => ({ server, action, impact, changes, reason: '' });
const change = (name, before, after) => ({ kind: 'setting', name, before, after });
const RELOAD = step('alpha', 'configure', 'reload', [change('work_mem', '4MB', '8MB')]);

function planNow(steps, { name = 'everything', edit = () => {} } = {}) {
  const spec = parseSpec({ document: structuredClone(SPECS[name].spec) });
  edit(spec);
  return savePlan({ cluster: spec.name, steps, warnings: [], refusals: [] }, spec, NOTHING_SEEN, []);
}

const savedToday = (steps, options?) => JSON.parse(JSON.stringify(planNow(steps, options)));
const savedByRelease = (steps, name = 'everything') => ({ ...savedToday(steps, { name }), spec: SPECS[name].hash });

function verdict(reviewed, now, observation = NOTHING_SEEN) {
  try {
    assertCurrent(reviewed, now, observation);
    return 'current';
  } catch (error) {
    return /because (.*)\. Nothing was done/.exec(error.message)?.[1] ?? error.message;
  }
}

describe('its spec', () => {
  // If this fails, a field of the resolved spec has changed, or is new and follows from an old key. See version-1/fields.ts.
  test.for(Object.keys(SPECS))('"%s" is the same spec, whatever new keys are by default', (name) => {
    expect(verdict(savedByRelease([RELOAD], name), planNow([RELOAD], { name }))).toBe('current');
  });

  test.for([
    ['an old key', (spec) => (spec.backup.parallelism = 5)],
    ['a new key of one server', (spec) => (spec.servers[1].laterKey = 0)],
    ['a new key, to less than its default', (spec) => (spec.backup.laterKey = {})],
    ['a new section', (spec) => (spec.laterSection = {})],
  ])('is another once the user sets %s', ([, edit]) => {
    expect(verdict(savedByRelease([RELOAD]), planNow([RELOAD], { edit }))).toBe('the spec has changed');
  });

  test('is the same with another way to log in', () => {
    const edit = (spec) => Object.assign(spec.ssh, { user: 'other', laterKey: true });
    expect(verdict(savedByRelease([RELOAD]), planNow([RELOAD], { edit }))).toBe('current');
  });
});

describe('its steps', () => {
  const RENEWALS = [
    step('alpha', 'prepare'),
    step('alpha', 'pause-failover'),
    step('beta', 'configure-failover', 'reload'),
    step('alpha', 'configure-backup'),
    step('app.invalid', 'configure-proxy', 'reload'),
    step('alpha', 'resume-failover'),
    step('beta', 'schedule'),
    step('beta', 'renewal'),
    step('app.invalid', 'certificate', 'reload'),
  ];
  const RENEWED = RENEWALS.toSpliced(2, 0, RELOAD);

  test("may be joined by those that renew pgsteady's own files, which today's plans may not", () => {
    expect(verdict(savedByRelease([RELOAD]), planNow(RENEWED))).toBe('current');
    expect(verdict(savedToday([RELOAD]), planNow([RELOAD]))).toBe('current');
    for (const renewal of RENEWALS)
      expect(verdict(savedToday([RELOAD]), planNow([renewal, RELOAD]))).toBe('the servers have changed');
  });

  test('may all be done, or have been cut short, with only those left', () => {
    const reviewed = savedByRelease([RELOAD, { ...RELOAD, server: 'beta' }]);
    expect(verdict(reviewed, planNow(RENEWALS))).toBe('current');
    expect(verdict(reviewed, planNow(RENEWED))).toBe('the servers have changed');
    const lastEvent = { plan: planId(reviewed), action: 'configure', outcome: 'done' };
    expect(verdict(reviewed, planNow(RENEWED), { servers: [{ seen: true, lastEvent }] })).toBe('current');
  });

  test.for([
    ['restarts a pooler', step('app.invalid', 'configure-proxy', 'write-pause')],
    ['shows a change', step('alpha', 'configure-backup', 'none', [change('compression', 'gz', 'lz4')])],
    ['starts a server', step('beta', 'start')],
    ['drops a slot', step('alpha', 'drop-slot')],
    ["ends somebody's pause of the failover", step('alpha', 'resume-failover')],
  ])('may not be joined by one that %s', ([, extra]) => {
    const now = planNow([step('alpha', 'prepare'), RELOAD, extra]);
    expect(verdict(savedByRelease([RELOAD]), now)).toBe('the servers have changed');
  });

  test.for([
    ['ldap binddn=y passwd=***', 'ldap binddn=*** passwd=***', 'current'],
    ["pin='1 2' mode=a", 'pin=*** mode=a', 'current'],
    ['two words', '***', 'current'],
    ['pin=1', 'pin=*** (a hidden part changes)', 'current'],
    ['curl https://chat.invalid/***', 'curl https://chat.invalid/health', 'current'],
    ['pin=1 mode=a', 'pin=*** mode=b', 'the servers have changed'],
    ['pin=1 mode=a', 'pin=***', 'the servers have changed'],
    ['passwd=***', 'passwd=*** (a hidden part changes)', 'the servers have changed'],
    ['a.b', 'a+b', 'the servers have changed'],
  ])('that showed "%s" and now show "%s": %s', ([was, is, expected]) => {
    const showing = (text) => [step('alpha', 'configure', 'reload', [change('app.link', text, 'off')])];
    expect(verdict(savedByRelease(showing(was)), planNow(showing(is)))).toBe(expected);
    expect(verdict(savedToday(showing(was)), planNow(showing(is)))).toBe('the servers have changed');
  });
});

test("today's plan opens as it was saved, and one with a later hash does not", () => {
  const directory = scratchDirectory();
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const [file, saved] = [join(directory, 'plan.json'), savedToday([RELOAD])];
  writeFileSync(file, JSON.stringify(saved));
  expect(readSavedPlan(file)).toEqual({ ...saved, version: 1 });
  writeFileSync(file, JSON.stringify({ ...saved, spec: saved.spec.replace(/^2:/, '3:') }));
  expect(() => readSavedPlan(file)).toThrow('from a newer pgsteady');
});
