// Hiding secrets must hide nothing of the files that pgsteady writes, or a plan from a snapshot would write them again.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { assumedObservation } from '../../src/cluster/plan.ts';
import { planFromSnapshot, readSnapshot } from '../../src/cluster/snapshot/plan.ts';
import { snapshotOf } from '../../src/cluster/snapshot/take.ts';
import { editsOfWholeCluster } from '../plans/specs.ts';
import { scratchDirectory } from '../support/process.ts';

const directory = scratchDirectory();
afterAll(() => rmSync(directory, { recursive: true }));

const specs = new Map(editsOfWholeCluster());
const outline = ({ steps }) => steps.map(({ server, action }) => `${server} ${action}`);

/** An assumed cluster has endless disks and certificates, and keys with no value. A real one has neither. */
function asIfSeen(value) {
  if (value === Infinity) return 1e13;
  if (value instanceof Map) return new Map(asIfSeen([...value]));
  if (Array.isArray(value)) return value.map(asIfSeen);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(asIfSeen(Object.entries(value).filter(([, item]) => item !== undefined)));
}

test.for([
  'as it is',
  'a witness',
  'Patroni',
  'an archive directory',
  'an archive command',
  'a bucket',
  'secret settings',
])('the snapshot of a cluster with every capability, and %s, needs no step', (name) => {
  const spec = specs.get(name);
  const [observation, file] = [asIfSeen(assumedObservation(spec, spec, 0)), join(directory, 'snapshot.json')];
  const written = { document: {}, secrets: [] };
  writeFileSync(file, JSON.stringify(snapshotOf(spec, written, observation, 0)));
  const fromSnapshot = planFromSnapshot({ spec, ...written }, readSnapshot(file), {}, 0);
  expect(outline(fromSnapshot.plan)).toEqual([]);
  expect(JSON.stringify(fromSnapshot.observation).match(/.{20}hidden-and-not-in-the-spec/g)).toBeNull();
});
