// Every edit of a spec shows in its plan, whether or not a server has to change for it.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { planMarkdown, planText } from '../../src/cluster/report.ts';
import { parseSpec, specWarnings } from '../../src/cluster/spec.ts';
import { withEdits } from '../../src/core/plan/edits.ts';
import { CLI, run, scratchDirectory } from '../support/process.ts';
import { schemaErrors } from '../support/schemas.ts';
import { documentWith, planOfEdit } from '../support/specs.ts';

const directory = scratchDirectory();
afterAll(() => rmSync(directory, { recursive: true }));

const BASE = {
  ...documentWith(3),
  ssh: { user: 'deploy' },
  roles: { app: { password: { config: 'app' } } },
};

function reviewOf(edit, base = BASE) {
  const document = structuredClone(base);
  edit(document);
  return withEdits(planOfEdit(base, edit), base, document);
}

test.for([
  ['onDelete', (spec) => (spec.onDelete = 'purge'), undefined, 'purge'],
  ['rollout.primaryRestart', (spec) => (spec.rollout = { primaryRestart: 'manual' }), undefined, 'manual'],
  ['ssh.user', (spec) => (spec.ssh.user = 'root'), 'deploy', 'root'],
  ['ssh.jump', (spec) => (spec.ssh.jump = 'bastion.invalid'), undefined, 'bastion.invalid'],
  ['servers.db2.priority', (spec) => (spec.servers.db2.priority = 5), undefined, '5'],
  ['servers.db4.host', (spec) => (spec.servers.db4 = { host: 'host4.invalid' }), undefined, 'host4.invalid'],
  ['roles.app.password', (spec) => delete spec.roles.app, '{ config: app }', undefined],
  ['roles.app.password', (spec) => (spec.roles.app.password = { env: 'TOKEN' }), '{ config: app }', '{ env: TOKEN }'],
])('a change of %s is listed', ([key, edit, before, after]) => {
  expect(reviewOf(edit).edits).toEqual([{ key, before, after }]);
});

test.for([
  ['a setting', ({ postgres }) => (postgres.settings.WORK_MEM = '8MB')],
  ['an hba rule', ({ postgres }) => (postgres.hba = ['local all all peer'])],
  ['the primary', (spec) => (spec.primary = 'db2')],
  ['an attribute of a role', ({ roles }) => (roles.app.superuser = true)],
])('%s, which a step shows, is not listed again', ([, edit]) => {
  const { steps, edits } = reviewOf(edit);
  expect([steps.length > 0, edits]).toEqual([true, undefined]);
});

test('a setting that no server takes up is listed', () => {
  const base = { ...documentWith(1), replication: {} };
  base.servers.db1.settings = { work_mem: '8MB' };
  expect(reviewOf(({ postgres }) => (postgres.settings.work_mem = '1GB'), base)).toMatchObject({
    steps: [],
    edits: [{ key: 'postgres.settings.work_mem', after: '1GB' }],
  });
});

test("a step for one server's own value does not stand for the cluster's", () => {
  const base = documentWith(1);
  base.servers.db1.settings = { work_mem: '8MB' };
  const edit = ({ postgres, servers }) =>
    ([postgres.settings.work_mem, servers.db1.settings.work_mem] = ['9GB', '9MB']);
  expect(reviewOf(edit, { ...base, replication: {} }).edits).toEqual([
    { key: 'postgres.settings.work_mem', after: '9GB' },
  ]);
});

test('a value that becomes a secret is not shown', () => {
  const base = structuredClone(BASE);
  base.postgres.settings['app.licence'] = 'canary';
  expect(planText(reviewOf(({ postgres }) => (postgres.settings['app.licence'] = { env: 'L' }), base))).not.toContain(
    'canary',
  );
});

test.for([
  ['a refused plan', 16, false, 6],
  ['an upgrade', 18, true, 2],
])('the edits of %s show no secret', ([, version, hasSteps, edits]) => {
  const plan = reviewOf((spec) => {
    spec.postgres.version = version;
    spec.postgres.settings['app.token'] = 'canary1';
    spec.postgres.hba = [
      'host all a 10.0.0.0/8 ldap ldapserver=l ldapbasedn=x ldapbindpasswd=canary2',
      {
        type: 'host',
        database: 'all',
        user: 'b',
        address: 'all',
        method: 'radius',
        options: { radiusservers: 'r', radiussecrets: 'canary3' },
      },
    ];
    spec.notify = { command: 'curl https://chat.invalid/canary4', environment: { API_KEY: 'canary5' } };
    spec.roles.app.password = { env: 'canary6!' };
  });
  expect([plan.steps.length > 0, plan.edits.length]).toEqual([hasSteps, edits]);
  expect(planText(plan) + planMarkdown(plan)).not.toContain('canary');
});

test('a long list shows only what differs', () => {
  const names = Array.from({ length: 20 }, (_, index) => `name${index}.invalid`);
  const { edits } = reviewOf(({ tls }) => (tls.names[7] = 'new.invalid'), { ...BASE, tls: { names } });
  expect(edits).toEqual([{ key: 'tls.names', before: '[…, name7.invalid]', after: '[…, new.invalid]' }]);
});

test('plan --base does not call a purge nothing to do', async () => {
  const [base, file] = [join(directory, 'base.yaml'), join(directory, 'spec.yaml')];
  writeFileSync(base, stringify(BASE));
  writeFileSync(file, stringify({ ...BASE, onDelete: 'purge' }));
  const [text, markdown, json] = await Promise.all(
    ['text', 'markdown', 'json'].map(
      async (format) => (await run(CLI, ['plan', file, '--base', base, '--format', format])).stdout,
    ),
  );
  expect(text).toMatch(/^orders: no steps, 1 edit\n[^]*\+ onDelete +purge\n[^]*warning: onDelete is purge/);
  expect(markdown).toMatch(/^### ⚠️ orders: no steps, 1 edit\n[^]*\| `onDelete` \| +\| `purge` \|/);
  expect(schemaErrors('plan', JSON.parse(json))).toEqual([]);
});

test.for([
  ['host all all 10.0.0.0/8 trust', true],
  ['host all all all trust', true],
  ['host all all 126.0.0.0/7 trust', true],
  ['hostssl all all ::/0 trust', true],
  ['host all all samenet trust', true],
  ['host all all app.invalid trust', true],
  ['host all all 127.0.0.1/32 trust', false],
  ['host all all 127.0.0.0 255.0.0.0 trust', false],
  ['host all all ::1/128 trust', false],
  ['host all all localhost trust', false],
  ['local all app trust', false],
  ['host all all 10.0.0.0/8 scram-sha-256', false],
])('"%s" is warned of: %s', ([rule, isWarnedOf]) => {
  const document = documentWith(1);
  Object.assign(document, { replication: {}, postgres: { version: 17, hba: [rule] } });
  expect(specWarnings(parseSpec({ document })).join().includes('with no password')).toBe(isWarnedOf);
});
