// The files of a new project.
import yamlProject from './templates/Pulumi.yaml.txt';
import applyWorkflow from './templates/apply.yml.txt';
import base from './templates/base.yaml.txt';
import driftWorkflow from './templates/drift.yml.txt';
import program from './templates/index.ts.txt';
import promoteWorkflow from './templates/promote.yml.txt';
import reviewWorkflow from './templates/review.yml.txt';
import setupAction from './templates/setup-action.yml.txt';
import stack from './templates/stack.yaml.txt';

export const STACKS = ['staging', 'production'];

const CREDENTIALS = [
  'PULUMI_ACCESS_TOKEN: ${{ secrets.PULUMI_ACCESS_TOKEN }}',
  'PULUMI_BACKEND_URL: ${{ vars.PULUMI_BACKEND_URL }}',
  'PULUMI_CONFIG_PASSPHRASE: ${{ secrets.PULUMI_CONFIG_PASSPHRASE }}',
];

const COMPILER_OPTIONS = {
  strict: true,
  target: 'es2022',
  module: 'node16',
  moduleResolution: 'node16',
  skipLibCheck: true,
};

function workflow(template: string): string {
  return template.replace(/^( +)CREDENTIALS$/gm, (_line, margin: string) =>
    CREDENTIALS.map((line) => margin + line).join('\n'),
  );
}

export function programFiles(typescript: boolean): Record<string, string> {
  if (!typescript) return { 'Pulumi.yaml': yamlProject };
  return {
    'Pulumi.yaml': yamlProject.replace(/^runtime:[^]*/m, 'runtime: nodejs\n'),
    'index.ts': program,
    'tsconfig.json': `${JSON.stringify({ compilerOptions: COMPILER_OPTIONS, files: ['index.ts'] }, null, 2)}\n`,
  };
}

/** What a project of any language gets. `schema` is the spec's JSON Schema, from the folder `stacks`. */
export function commonFiles(schema: string, joined: boolean): Record<string, string> {
  // A review shows only the cluster, so the rest of someone's program is not deployed with it.
  const applying = joined
    ? applyWorkflow.replace('pulumi up', "pulumi up --target '**::pgsteady:index:Cluster::**'")
    : applyWorkflow;
  const hint = `# yaml-language-server: $schema=${schema}\n`;
  return {
    'stacks/base.yaml': base,
    ...Object.fromEntries(STACKS.map((name) => [`stacks/${name}.yaml`, hint + stack.replaceAll('STACK', name)])),
    '.github/actions/pgsteady/action.yml': setupAction,
    '.github/workflows/pgsteady-review.yml': workflow(reviewWorkflow),
    '.github/workflows/pgsteady-promote.yml': promoteWorkflow,
    '.github/workflows/pgsteady-apply.yml': workflow(applying),
    '.github/workflows/pgsteady-drift.yml': workflow(driftWorkflow),
    '.gitignore': 'node_modules/\nplan.json\nplan.md\n',
  };
}

export function declarationFor(runtime: string | undefined): string {
  return runtime === 'nodejs' ? program : yamlProject.slice(yamlProject.indexOf('resources:'));
}
