// Compares the plan from a snapshot with the live one.
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';

export async function takeSnapshot(cluster) {
  const { code, stdout, stderr } = await cluster.run('snapshot');
  expect(code, stderr).toBe(0);
  const file = join(cluster.directory, 'snapshot.json');
  writeFileSync(file, stdout);
  return { file, text: stdout };
}

/** With no PATH, neither ssh nor perl could be run; and the variables with the secrets are not set. */
export async function offline(cluster, work) {
  const options = cluster.processOptions;
  cluster.processOptions = { env: { PATH: '' } };
  const started = work();
  cluster.processOptions = options;
  return started;
}

export function planFrom(cluster, file, ...args) {
  return offline(cluster, () => cluster.plan('--snapshot', file, ...args));
}

/** What a saved plan is held to, and the refusals with their tokens. */
function outline({ steps, refusals }) {
  return { refusals, steps: steps.map(({ action, server, impact, changes }) => ({ action, server, impact, changes })) };
}

/** Each edit is made to the spec as it is now. Gives the plans from the snapshot. */
export async function expectSamePlans(cluster, file, edits) {
  const [original, plans] = [cluster.spec, {}];
  for (const [name, edit] of Object.entries(edits)) {
    cluster.spec = structuredClone(original);
    edit(cluster);
    const live = await cluster.plan();
    plans[name] = await planFrom(cluster, file);
    expect.soft(outline(plans[name]), name).toEqual(outline(live));
    expect.soft(live.steps.length + live.refusals.length > 0, name).toBe(name !== 'nothing');
  }
  cluster.spec = original;
  return plans;
}

export function expectNoTraceOf(secrets, text) {
  const hashes = (secret) =>
    ['md5', 'sha1', 'sha256'].map((kind) => createHash(kind).update(secret).digest('hex').slice(0, 12));
  const forms = secrets.flatMap((secret) => [secret, Buffer.from(secret).toString('base64'), ...hashes(secret)]);
  expect([...forms, 'SCRAM-SHA-256$', 'PRIVATE KEY'].filter((form) => text.includes(form))).toEqual([]);
}
