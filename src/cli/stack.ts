// What a Pulumi stack knows of its clusters, through the pulumi command.
import { spawnSync } from 'node:child_process';
import { RESOURCE_TYPE, type StoredInputs } from '../cluster/pulumi-values.js';
import { PgsteadyError } from '../errors.js';
import type { StackConfig } from '../host/secrets.js';

function pulumi(args: string[], lead: string): string {
  const result = spawnSync('pulumi', [...args, '--non-interactive'], { encoding: 'utf8', maxBuffer: Infinity });
  if (result.error) throw new PgsteadyError(`${lead}: the pulumi command is not on PATH.`);
  if (result.status !== 0) throw new PgsteadyError(`${lead}: ${result.stderr.trim()}`);
  return result.stdout;
}

function jsonOf(stack: string, ...args: string[]): unknown {
  return JSON.parse(pulumi([...args, '--show-secrets', `--stack=${stack}`], `The stack ${stack} cannot be read`));
}

export function selectedStack(): string {
  // A bare name would be looked for in the default organisation.
  return pulumi(
    ['stack', '--show-name', '--fully-qualify-stack-names'],
    'Name a spec file, since no stack is selected',
  ).trim();
}

export function configOf(stack: string): StackConfig {
  const entries = Object.entries(jsonOf(stack, 'config', '--json') as Record<string, { value?: string }>);
  return Object.fromEntries(
    entries
      .filter(([key]) => key.startsWith('pgsteady:'))
      .map(([key, { value = '' }]) => [key.slice('pgsteady:'.length), value]),
  );
}

interface StoredResource {
  type: string;
  delete?: boolean;
  inputs?: StoredInputs;
}

/** The inputs of each, with their secrets still marked. */
export function clustersOf(stack: string): StoredInputs[] {
  const { deployment } = jsonOf(stack, 'stack', 'export') as { deployment?: { resources?: StoredResource[] } };
  return (deployment?.resources ?? [])
    .filter((resource) => resource.type === RESOURCE_TYPE && !resource.delete)
    .map(({ inputs = {} }) => inputs);
}
