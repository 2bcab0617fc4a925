// The files of a new project.
import { indent } from '../../text.js';
import yamlProject from './templates/Pulumi.yaml.txt';
import applyAction from './templates/apply-action.yml.txt';
import base from './templates/base.yaml.txt';
import driftWorkflow from './templates/drift.yml.txt';
import program from './templates/index.ts.txt';
import local from './templates/local.yaml.txt';
import planWorkflow from './templates/plan.yml.txt';
import promoteWorkflow from './templates/promote.yml.txt';
import reviewWorkflow from './templates/review.yml.txt';
import setUpSteps from './templates/set-up-steps.yml.txt';
import setupAction from './templates/setup-action.yml.txt';
import snapshotAction from './templates/snapshot-action.yml.txt';
import stack from './templates/stack.yaml.txt';

const COMPILER_OPTIONS = {
  strict: true,
  target: 'es2022',
  module: 'node16',
  moduleResolution: 'node16',
  skipLibCheck: true,
};

/** Inside a component, the type in a URN follows its parent's and a `$`. */
const ONLY_CLUSTERS = "--target '**pgsteady:index:Cluster::**'";

/** By runtime. In someone's own program, any of these may give the cluster a key. */
const SOURCES: Record<string, string[]> = {
  nodejs: ['**.ts', '**.js'],
  python: ['**.py'],
  go: ['**.go'],
  dotnet: ['**.cs', '**.fs'],
  java: ['**.java'],
  yaml: ['**Main.yaml'],
};

export interface Project {
  /** The folder of the JSON Schemas, from the folder `stacks`. */
  schemas: string;
  defaultBranch: string;
  /** That of the program which it had already. */
  joinedRuntime?: string;
}

export function programFiles(typescript: boolean): Record<string, string> {
  if (!typescript) return { 'Pulumi.yaml': yamlProject };
  return {
    'Pulumi.yaml': yamlProject.replace(/^runtime:[^]*/m, 'runtime: nodejs\n'),
    'index.ts': program,
    'tsconfig.json': `${JSON.stringify({ compilerOptions: COMPILER_OPTIONS, files: ['index.ts'] }, null, 2)}\n`,
  };
}

function githubFiles({ defaultBranch, joinedRuntime }: Project): Record<string, string> {
  const isJoined = joinedRuntime !== undefined;
  const sources = isJoined ? (SOURCES[joinedRuntime] ?? []) : ['index.ts'];
  const programPaths = ['Pulumi.y*ml', ...sources].map((pattern) => `'${pattern}'`);
  const filled = (template: string): string =>
    template
      .replaceAll('DEFAULT_BRANCH', defaultBranch)
      .replace('PROGRAM_LIST', programPaths.join(', '))
      .replace('PROGRAM_WORDS', programPaths.join(' '))
      .replace(/^( +)SET_UP (.*)\n/gm, (_line, margin: string, name: string) =>
        indent(setUpSteps.replace('THE_STACK', name), margin.length),
      );
  // A review shows only the cluster, so the rest of someone's program is not deployed with it.
  const targeted = (template: string): string =>
    filled(isJoined ? template.replace(/pulumi (?:up|preview)/, `$& ${ONLY_CLUSTERS}`) : template);
  return {
    '.github/actions/pgsteady/action.yml': setupAction,
    '.github/actions/pgsteady-apply/action.yml': targeted(applyAction),
    '.github/actions/pgsteady-snapshot/action.yml': snapshotAction,
    '.github/workflows/pgsteady-review.yml': filled(reviewWorkflow),
    '.github/workflows/pgsteady-promote.yml': filled(promoteWorkflow),
    '.github/workflows/pgsteady-plan.yml': targeted(planWorkflow),
    '.github/workflows/pgsteady-drift.yml': filled(driftWorkflow),
  };
}

/** What a project of any language gets. */
export function commonFiles(project: Project): Record<string, string> {
  const hint = (name: string): string => `# yaml-language-server: $schema=${project.schemas}/${name}.schema.json\n`;
  return {
    'stacks/local.yaml': hint('spec') + local,
    'stacks/base.yaml': hint('base') + base,
    'stacks/staging.yaml': hint('spec') + stack.replaceAll('STACK', 'staging'),
    'stacks/production.yaml': hint('spec') + stack.replaceAll('STACK', 'production'),
    ...githubFiles(project),
    '.gitignore': 'node_modules/\nPulumi.local.yaml\n*plan.json\nplan.md\n*snapshot.json\n',
    // A file of its own, since the project may have a .gitignore already.
    '.local-data/.gitignore': '# The data of the local stack stays out of git.\n*\n!/.gitignore\n',
  };
}

export function declarationFor(runtime: string | undefined): string {
  return runtime === 'nodejs' ? program : yamlProject.slice(yamlProject.indexOf('resources:'));
}
