// The packed package, as another project gets it.
import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { isFull } from '../support/cluster.ts';
import { ROOT, must, run, scratchDirectory } from '../support/process.ts';

const PROGRAM = `
import * as pulumi from '@pulumi/pulumi';
import { Cluster } from 'pgsteady';

export function component(host: pulumi.Input<string>, big: pulumi.Output<boolean>): pulumi.Output<string> {
  const orders = new Cluster('orders', {
    name: 'orders',
    primary: 'db1',
    ssh: { privateKey: new pulumi.Config().requireSecret('sshKey') },
    servers: { db1: { host, promotable: big, port: Promise.resolve(5432) } },
    postgres: { version: 17, settings: { work_mem: '8MB', jit: false }, hba: ['local all all peer'] },
    onDelete: big.apply((isBig) => (isBig ? 'retain' : 'stop')),
  });
  orders.run('seed', { create: 'true' });
  // @ts-expect-error
  new Cluster('misspelt', { name: 'orders', primary: 'db1', servers: { db1: { host, prot: 1 } } });
  // @ts-expect-error
  new Cluster('both', { specFile: 'spec.yaml', primary: 'db1' });
  // @ts-expect-error
  new Cluster('plain key', { name: 'orders', primary: 'db1', servers: {}, ssh: { privateKey: 'text' } });
  return orders.servers.db1.address;
}
`;

test.runIf(isFull)('has its types, its command and its plugin', async () => {
  const project = scratchDirectory();
  onTestFinished(() => rmSync(project, { recursive: true }));
  const installed = join(project, 'node_modules/pgsteady');
  mkdirSync(installed, { recursive: true });
  // A copy with no scripts: packing would build again, under the other tests' feet.
  const source = join(project, 'source');
  await must('bash', ['-ec', 'mkdir "$0"; cp -R dist plugin schemas src .gitignore package.json "$0"', source], {
    cwd: ROOT,
  });
  await must('npm', ['pkg', 'delete', 'scripts'], { cwd: source });
  const archive = (await must('npm', ['pack', '--silent'], { cwd: source })).trim();
  await must('tar', ['-xzf', join(source, archive), '--strip-components=1', '-C', installed]);
  for (const name of ['@pulumi', '@types', 'zod'])
    symlinkSync(join(ROOT, 'node_modules', name), join(project, 'node_modules', name));

  writeFileSync(join(project, 'index.ts'), PROGRAM);
  const options = ['--strict', '--noEmit', '--skipLibCheck', '--module', 'nodenext', '--types', 'node'];
  const inProject = (program, ...args) => run(program, args, { cwd: project });
  expect(await inProject(join(ROOT, 'node_modules/.bin/tsc'), ...options, 'index.ts')).toMatchObject({
    code: 0,
    output: '',
  });
  const asModule = ['--input-type=module', '-e', "import { Cluster } from 'pgsteady'; console.log(Cluster.name)"];
  expect((await inProject(process.execPath, ...asModule)).output).toBe('Cluster\n');
  expect((await inProject(join(installed, 'dist/cli.cjs'), '--version')).output).toMatch(/^\d+\.\d+\.\d+\n$/);
  expect((await inProject(join(installed, 'plugin/pulumi-resource-pgsteady'))).output).toContain(
    'a plugin that Pulumi runs',
  );
});
