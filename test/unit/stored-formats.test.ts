// What a release has stored must open in every later one. Add a fixture for each new version, and never edit one.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseRecord, recordFiles } from '../../src/core/server/record.ts';
import { planId } from '../../src/cluster/saved-plan/saved.ts';
import { readSavedPlan } from '../../src/cluster/saved-plan/read.ts';
import { planFromSnapshot, readSnapshot } from '../../src/cluster/snapshot/plan.ts';
import { parseSpec } from '../../src/cluster/spec.ts';
import { storedSpec } from '../../src/pulumi/inputs.ts';
import { ROOT } from '../support/process.ts';

const fixture = (name) => readFileSync(new URL(`../fixtures/${name}`, import.meta.url), 'utf8');

test('a record of version 1 opens whole', () => {
  const text = fixture('record-v1.json');
  const files = recordFiles(parseRecord(text, 'record.json'));
  expect(JSON.parse(files.record)).toEqual(JSON.parse(text));
  // A launcher that an earlier release installed reads these two.
  expect(files.peers).toBe('db1\t192.0.2.1,192.0.2.1\t5432,5433\t1\n');
  expect(files.promotion).toBe("pgsteady.promotion = '1'\n");
});

test.each([
  ['{ "version": 3 }', 'record.json has format 3, from a newer pgsteady'],
  ['{ "version": 1 }', 'record.json is damaged at cluster'],
  ['{ "vers', 'record.json is not JSON'],
])('the record %s is refused', (text, message) => {
  expect(() => parseRecord(text, 'record.json')).toThrow(message);
});

test("Pulumi inputs of version 1 open, and a later version's are refused", () => {
  const inputs = JSON.parse(fixture('pulumi-inputs-v1.json'));
  expect(storedSpec(inputs).ssh.privateKey()).toBe('not a real key');
  expect(storedSpec(inputs)).toMatchObject({
    name: 'orders',
    ssh: { user: 'deploy' },
    servers: [{ name: 'db1', host: 'db1.example.com', dataDir: '/var/lib/postgresql/17/orders' }],
    onDelete: 'stop',
  });
  expect(() => storedSpec({ ...inputs, stateVersion: 2 })).toThrow('A newer pgsteady wrote this stack');
});

test('a saved plan of version 1 opens whole, under the name that journals know it by', () => {
  const plan = readSavedPlan(join(ROOT, 'test/fixtures/saved-plan-v1.json'));
  expect(plan).toEqual(JSON.parse(fixture('saved-plan-v1.json')));
  expect(planId(plan)).toBe('84e74379c367a915');
});

test('a snapshot of version 1 opens whole, and gives a plan', () => {
  const snapshot = readSnapshot(join(ROOT, 'test/fixtures/snapshot-v1.json'));
  expect(snapshot.observation.servers.map(({ server, live }) => [server.name, live.inRecovery])).toEqual([
    ['db1', false],
    ['db2', true],
  ]);
  const document = { ...snapshot.spec, primary: 'db2' };
  const { plan } = planFromSnapshot({ spec: parseSpec({ document }), document, secrets: [] }, snapshot, {}, 0);
  expect(plan.refusals).toEqual([]);
  expect(plan.snapshot.assumptions.join()).toContain('ahead of this clock');
  expect(plan.steps).toContainEqual(expect.objectContaining({ server: 'db2', action: 'switchover' }));
});
