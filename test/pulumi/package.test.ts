// The packed package, as another project gets it.
import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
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
  new Cluster('both', { specFile: 'spec.yaml', servers: { db1: { host }, db2: null }, postgres: { settings: { jit: null } } });
  // @ts-expect-error
  new Cluster('neither', { primary: 'db1' });
  // @ts-expect-error
  new Cluster('plain key', { name: 'orders', primary: 'db1', servers: {}, ssh: { privateKey: 'text' } });
  return orders.servers.db1.address;
}
`;

/** What TypeScript tells an editor, at the first place where the program has some text. */
function editorOn(file) {
  const service = ts.createLanguageService({
    ...ts.sys,
    useCaseSensitiveFileNames: () => true,
    getScriptFileNames: () => [file],
    getScriptVersion: () => '1',
    getScriptSnapshot: (name) => ts.ScriptSnapshot.fromString(ts.sys.readFile(name) ?? ''),
    getCompilationSettings: () => ({ strict: true, module: ts.ModuleKind.NodeNext, types: [] }),
    getDefaultLibFileName: ts.getDefaultLibFilePath,
  });
  return {
    hover: (text) => ts.displayPartsToString(service.getQuickInfoAtPosition(file, PROGRAM.indexOf(text)).documentation),
    completions: (text) =>
      service.getCompletionsAtPosition(file, PROGRAM.indexOf(text)).entries.map(({ name }) => name),
  };
}

test.runIf(isFull)('has its types, its command and its plugin', async () => {
  const project = scratchDirectory();
  onTestFinished(() => rmSync(project, { recursive: true }));
  const installed = join(project, 'node_modules/pgsteady');
  mkdirSync(installed, { recursive: true });
  // A copy with no scripts: packing would build again, under the other tests' feet.
  const source = join(project, 'source');
  await must(
    'bash',
    ['-ec', 'mkdir "$0"; cp -R dist docs plugin schemas src SECURITY.md .gitignore package.json "$0"', source],
    {
      cwd: ROOT,
    },
  );
  await must('npm', ['pkg', 'delete', 'scripts'], { cwd: source });
  const archive = (await must('npm', ['pack', '--silent'], { cwd: source })).trim();
  await must('tar', ['-xzf', join(source, archive), '--strip-components=1', '-C', installed]);
  for (const name of ['@pulumi', '@types'])
    symlinkSync(join(ROOT, 'node_modules', name), join(project, 'node_modules', name));

  writeFileSync(join(project, 'index.ts'), PROGRAM);
  const options = ['--strict', '--noEmit', '--module', 'nodenext', '--types', 'node'];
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

  const shipped = (file) => readFileSync(join(installed, file), 'utf8');
  expect(shipped('docs/getting-started.md') + shipped('SECURITY.md')).toMatch(/^# Getting started[^]*^# Security/m);
  for (const bundle of ['dist/cli.cjs', 'plugin/provider.cjs']) {
    const packages = JSON.parse(shipped(`${bundle}.map`)).sources.flatMap(
      (file) => /.*node_modules\/((?:@[^/]+\/)?[^/.@][^/]*)/.exec(file)?.[1] ?? [],
    );
    expect(packages).toContain('zod');
    expect(
      packages.filter((name) => !new RegExp(`^${name} \\d`, 'm').test(shipped('dist/THIRD-PARTY-LICENCES.txt'))),
    ).toEqual([]);
  }

  const editor = editorOn(join(project, 'index.ts'));
  expect(editor.hover('promotable')).toMatch(/primary/);
  expect(editor.hover('servers.db1')).toMatch(/By name|server/i);
  expect(editor.completions('work_mem')).toContain('shared_buffers');
});
