// What Pulumi remembers, against what the user has said since: `onDelete` and `ignoreChanges`.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { saferOnDelete } from '../../src/pulumi/on-delete.ts';
import { isFull, unbuilt } from '../support/cluster.ts';
import { scratchDirectory } from '../support/process.ts';
import { TestStack } from '../support/pulumi.ts';

const DESTROY = ['destroy', '--yes', '--skip-preview'];

function specFile(text) {
  const directory = scratchDirectory();
  onTestFinished(() => rmSync(directory, { recursive: true }));
  writeFileSync(join(directory, 'base.yaml'), 'onDelete: stop\n');
  if (text !== undefined) writeFileSync(join(directory, 'spec.yaml'), text);
  return join(directory, 'spec.yaml');
}

test.for([
  ['purge', 'onDelete: retain', 'retain'],
  ['purge', 'onDelete: stop', 'stop'],
  ['purge', 'name: orders', 'retain'],
  ['purge', 'extends: base.yaml', 'stop'],
  ['purge', 'onDelete: purge\nmisspelt: 1', 'purge'],
  ['purge', undefined, 'purge'],
  ['stop', 'onDelete: purge', 'stop'],
  ['retain', 'onDelete: purge', 'retain'],
  ['retain', 'onDelete: [', 'retain'],
])('%s as applied, and %j in the file, make %s', ([applied, text, expected]) => {
  expect(saferOnDelete(applied, specFile(text)).onDelete).toBe(expected);
});

test.for(['onDelete: retian', 'onDelete: [', 'extends: missing.yaml'])('a file with %j purges nothing', (text) => {
  expect(() => saferOnDelete('purge', specFile(text))).toThrow(
    /spec.yaml does not say whether onDelete is still purge/,
  );
});

test('destroy does no more than the spec file allows now', async (context) => {
  const cluster = await unbuilt(context, 'local', { count: 1 });
  const stack = await TestStack.create(cluster);
  const destroyAfterEdit = async (onDelete) => {
    cluster.spec.onDelete = 'purge';
    await stack.up();
    cluster.spec.onDelete = onDelete;
    const output = await stack.ok(...DESTROY);
    return [await cluster.role('db1'), existsSync(join(cluster.dataDir('db1'), 'PG_VERSION')), output];
  };
  expect(await destroyAfterEdit('retain')).toEqual(['primary', true, expect.stringContaining('The safer one counts')]);
  if (isFull) expect(await destroyAfterEdit('stop')).toEqual(['down', true, expect.stringContaining('counts: stop')]);
});

/** A stack whose program has the spec inline, with an archive. */
async function inlineStack(context, ignoreChanges) {
  const cluster = await unbuilt(context, 'local', { count: 1 });
  cluster.spec.archive = { directory: join(cluster.directory, 'archive') };
  cluster.settings.work_mem = '5MB';
  const stack = await TestStack.create(cluster);
  Object.assign(stack.program.resources.cluster, { properties: cluster.spec, options: { ignoreChanges } });
  await stack.up();
  const inForce = () => Promise.all(['archive_command', 'work_mem'].map((name) => cluster.show('db1', name)));
  return { cluster, stack, inForce, first: await inForce() };
}

test('ignoreChanges keeps what was applied, at any depth', async (context) => {
  const { cluster, stack, inForce, first } = await inlineStack(context, ['archive', 'postgres.settings.work_mem']);
  expect(first).toEqual([expect.not.stringContaining('/bin/true'), '5MB']);
  Object.assign(cluster.settings, { work_mem: '6MB', temp_buffers: '9MB' });
  await stack.up();
  expect([await inForce(), await cluster.show('db1', 'temp_buffers')]).toEqual([first, '9MB']);

  delete cluster.spec.archive;
  stack.program.resources.cluster.options.ignoreChanges = ['*'];
  await stack.up('--expect-no-changes');
  expect(await inForce()).toEqual(first);
});

test.runIf(isFull)("ignoreChanges on the first release's state changes nothing until a refresh", async (context) => {
  const { cluster, stack, inForce, first } = await inlineStack(context, ['archive']);
  const file = join(cluster.directory, 'state.json');
  await stack.ok('stack', 'export', '--file', file);
  const state = JSON.parse(readFileSync(file, 'utf8'));
  const resource = state.deployment.resources.find(({ type }) => type === 'pgsteady:index:Cluster');
  const { stateVersion, spec, steps, livePrimary } = resource.inputs;
  resource.inputs = { stateVersion, spec, steps, livePrimary };
  writeFileSync(file, JSON.stringify(state));
  await stack.ok('stack', 'import', '--file', file);

  const { options } = stack.program.resources.cluster;
  expect(await stack.fails('up', '--yes', '--skip-preview')).toMatch(/ignoreChanges names archive.*pulumi refresh/);
  options.ignoreChanges.push('primary');
  expect(await stack.fails('preview')).toMatch(/If ignoreChanges names .*primary.*pulumi refresh/);
  await stack.ok('refresh', '--yes', '--skip-preview');
  await stack.up('--expect-no-changes');
  expect(await inForce()).toEqual(first);
});

test.runIf(isFull)('ignoreChanges cannot see into a spec file, and says so', async (context) => {
  const cluster = await unbuilt(context, 'local', { count: 1 });
  const stack = await TestStack.create(cluster);
  stack.program.resources.cluster.options = { ignoreChanges: ['postgres.settings["work_mem"]'] };
  await stack.up();
  cluster.settings.temp_buffers = '9MB';
  await stack.up();
  cluster.settings.work_mem = '6MB';
  expect(await stack.fails('up', '--yes', '--skip-preview')).toContain('Pulumi does not see inside a `specFile`');
  expect([await cluster.show('db1', 'temp_buffers'), await cluster.show('db1', 'work_mem')]).toEqual(['9MB', '4MB']);
});
