// `pgsteady init`. It asks nothing, and replaces no file.
import { spawnSync } from 'node:child_process';
import { existsSync, lstatSync, mkdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { type Document, isMap, isSeq, parseDocument } from 'yaml';
import { writeResult } from '../../cluster/stored-file.js';
import { PgsteadyError, messageOf } from '../../errors.js';
import { indent } from '../../text.js';
import { print } from '../output.js';
import { commonFiles, declarationFor, programFiles } from './scaffold.js';

const INSTALLED = 'node_modules/pgsteady';

/** The project's own copy if it has one, since that path holds on every machine. */
function packageRoot(): string {
  return existsSync(INSTALLED)
    ? INSTALLED
    : relative('.', join(dirname(realpathSync(process.argv[1] ?? '.')), '..')) || '.';
}

function readProject(file: string): Document {
  const document = parseDocument(readFileSync(file, 'utf8'));
  const providers = document.getIn(['plugins', 'providers']);
  const cause =
    document.errors[0]?.message.split('\n')[0] ??
    (!isMap(document.contents) || (providers && !isSeq(providers)) ? 'it is no Pulumi project' : undefined);
  if (cause !== undefined) throw new PgsteadyError(`${file} cannot be joined: ${cause}. Nothing was written.`);
  if (document.get('name') === 'pgsteady')
    throw new PgsteadyError(
      `The project in ${file} is named pgsteady, so its config would be taken for the provider's. Rename it first.`,
    );
  return document;
}

/** Says whether it had to. */
function addPlugin(project: Document, root: string): boolean {
  const providers = project.getIn(['plugins', 'providers']);
  if (isSeq(providers) && providers.items.some((item) => isMap(item) && item.get('name') === 'pgsteady')) return false;
  const entry = { name: 'pgsteady', path: `./${root}/plugin`.replace(/^\.\/(?=\.)/, '') };
  if (isSeq(providers)) providers.add(project.createNode(entry));
  else if (isMap(project.get('plugins'))) project.setIn(['plugins', 'providers'], project.createNode([entry]));
  else project.set('plugins', project.createNode({ providers: [entry] }));
  return true;
}

function create(path: string, text: string): string {
  if (lstatSync(path, { throwIfNoEntry: false })) return `kept     ${path}`;
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { flag: 'wx' });
  } catch (error) {
    throw new PgsteadyError(`Cannot write ${path}: ${messageOf(error)}.`);
  }
  return `created  ${path}`;
}

function isBelowRepositoryRoot(): boolean {
  for (let directory = process.cwd(); directory !== dirname(directory); directory = dirname(directory))
    if (existsSync(join(directory, '.git'))) return directory !== process.cwd();
  return false;
}

function defaultBranch(): string {
  const { stdout } = spawnSync('git', ['symbolic-ref', '--short', 'refs/remotes/origin/HEAD'], { encoding: 'utf8' });
  return /^origin\/([\w./-]+)$/m.exec(stdout)?.[1] ?? 'main';
}

export function init({ typescript = false }: { typescript?: boolean }): number {
  const root = packageRoot();
  if (existsSync('Pulumi.json'))
    throw new PgsteadyError(
      'Pulumi.json cannot be joined. Rename it to Pulumi.yaml, which may hold JSON. Nothing was written.',
    );
  const existing = ['Pulumi.yaml', 'Pulumi.yml'].find((file) => existsSync(file));
  const { 'Pulumi.yaml': fresh = '', ...program } = programFiles(typescript);
  const project = existing ? readProject(existing) : parseDocument(fresh);
  const joined = addPlugin(project, root);
  const text = project.toString({ lineWidth: 0 });
  if (existing && joined) writeResult(existing, text);
  const runtime = String(project.getIn(['runtime', 'name']) ?? project.get('runtime'));
  const files = {
    ...(!existing && { 'Pulumi.yaml': text, ...program }),
    ...commonFiles({
      schemas: `../${root}/schemas`,
      defaultBranch: defaultBranch(),
      joinedRuntime: existing && runtime,
    }),
  };
  const lacksCluster = existing ? joined : typescript && existsSync('index.ts');
  const lines = [
    ...(existing ? [joined ? `updated  ${existing}, with the plugin` : `kept     ${existing}`] : []),
    ...Object.entries(files).map(([path, content]) => create(path, content)),
  ];

  const declare = ['yaml', 'nodejs'].includes(runtime)
    ? `Declare the cluster in your program:\n\n${indent(declarationFor(runtime), 4)}`
    : 'Declare a resource of the type pgsteady:index:Cluster in your program, with `specFile: stacks/STACK.yaml`.';
  const steps = [
    ...(root === INSTALLED
      ? []
      : [
          'Install pgsteady in this project with npm, and point the plugin in Pulumi.yaml at node_modules: CI needs it there.',
        ]),
    ...(typescript && !existing ? ['npm install --save-dev typescript@5 ts-node @types/node'] : []),
    ...(lacksCluster ? [declare] : []),
    ...(isBelowRepositoryRoot()
      ? ["Move .github to the repository's root, and give its steps this working directory."]
      : []),
    'Try it on this machine: pulumi stack init local && pulumi up',
    'Put your hosts in stacks/staging.yaml, or for a cluster that exists: npx pgsteady import HOST...',
    'pulumi stack init staging && npx pgsteady doctor && pulumi up',
    `For reviews and promotion on GitHub, go on in ${root}/docs/getting-started.md`,
  ];
  print(`${lines.join('\n')}\n\nNext:\n${steps.map((step, index) => `${index + 1}. ${step}`).join('\n')}\n`);
  return 0;
}
