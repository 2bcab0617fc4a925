// What a plan shows and refuses with no server at all.
import { expect, test } from 'vitest';
import { documentWith, planOfEdit } from '../support/specs.ts';

test.for([
  [(spec) => (spec.name = 'sales'), "A cluster's name cannot change"],
  [(spec) => (spec.servers.db2.dataDir = '/srv/other'), 'a dataDir cannot change'],
  [(spec) => (spec.postgres.version = 15), 'cannot go back to a lower version'],
])('plan --base refuses what the servers would: %#', ([edit, message]) => {
  expect(planOfEdit(documentWith(3), edit)).toMatchObject({
    steps: [],
    refusals: expect.arrayContaining([expect.objectContaining({ message: expect.stringContaining(message) })]),
  });
});

const shownFor = (base, edit) => planOfEdit(base, edit).steps[0].changes.map(({ after }) => after);

test('a rule that moves is shown, even beside one that is added', () => {
  const rules = ['host all all 10.0.0.5/32 reject', 'host all all 10.0.0.0/24 trust'];
  const base = documentWith(2);
  base.postgres.hba = rules;
  expect(shownFor(base, ({ postgres }) => (postgres.hba = [rules[1], rules[0], 'local all all peer']))).toEqual([
    'local all all peer',
    `in another order: "${rules[1]}" moves up`,
  ]);
});

test('a command shows what it runs, and hides its passwords', () => {
  const command = (path) =>
    `token="$(id)" curl -u bot:canary -H "Authorization: Bearer canary" https://chat.invalid/${path}`;
  const base = { ...documentWith(2), notify: { command: command('canary1') } };
  expect(shownFor(base, ({ notify }) => (notify.command = command('canary2')))).toEqual([
    'token="$(id)" curl -u bot:*** -H "Authorization: Bearer ***" https://chat.invalid/*** (a hidden part changes)',
  ]);
});

test('a new repository gets its stanza, even as a server leaves', () => {
  const backupOn = (path) => ({ repository: { path, encryptionKey: { env: 'KEY' } }, retention: { full: 2 } });
  const { steps } = planOfEdit({ ...documentWith(3), backup: backupOn('/mnt/old') }, (spec) => {
    spec.backup = backupOn('/mnt/new');
    delete spec.servers.db3;
    delete spec.replication;
  });
  expect(steps.map(({ action }) => action)).toContain('create-stanza');
});
