// Which cluster a command is for: a spec file, a Pulumi stack, or both.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { RESOURCE_TYPE, inlineSource, revealAll, secretsIn } from '../cluster/pulumi-values.js';
import { parseSpec, readSpec } from '../cluster/spec.js';
import type { Spec } from '../core/spec/spec.js';
import { PgsteadyError } from '../errors.js';
import type { StackConfig } from '../host/secrets.js';
import { didYouMean, listOf } from '../text.js';
import { hideFromOutput } from './output.js';

export interface Target {
  spec: Spec;
  config: StackConfig;
  /** The `primary` that the stack last applied. */
  lastAppliedPrimary?: string;
  /** The text of the Pulumi secrets in the stack's inputs, which nothing that is printed may show. */
  secrets: string[];
}

function pulumi(stack: string, ...args: string[]): unknown {
  const result = spawnSync('pulumi', [...args, '--show-secrets', '--non-interactive', `--stack=${stack}`], {
    encoding: 'utf8',
    maxBuffer: Infinity,
  });
  if (result.error) throw new PgsteadyError('--stack needs the pulumi command on PATH.');
  if (result.status !== 0) throw new PgsteadyError(`Pulumi cannot read the stack ${stack}: ${result.stderr.trim()}`);
  return JSON.parse(result.stdout);
}

function configOf(stack: string): StackConfig {
  const entries = Object.entries(pulumi(stack, 'config', '--json') as Record<string, { value?: string }>);
  return Object.fromEntries(
    entries
      .filter(([key]) => key.startsWith('pgsteady:'))
      .map(([key, { value = '' }]) => [key.slice('pgsteady:'.length), value]),
  );
}

interface StoredResource {
  type: string;
  delete?: boolean;
  inputs?: { specFile?: string; spec?: Partial<Pick<Spec, 'name' | 'primary'>> };
}

/** Their secrets are still marked. */
function clustersOf(stack: string): StoredResource[] {
  const { deployment } = pulumi(stack, 'stack', 'export') as {
    deployment?: { resources?: StoredResource[] };
  };
  return deployment?.resources?.filter((resource) => resource.type === RESOURCE_TYPE && !resource.delete) ?? [];
}

/** The file that the stack was last given, or else the inline spec that it last applied. */
function specOf(stack: string, clusters: StoredResource[]): Spec {
  const inputs = clusters.length === 1 ? clusters[0]?.inputs : undefined;
  if (inputs) return inputs.specFile === undefined ? parseSpec(inlineSource(inputs.spec)) : readSpec(inputs.specFile);
  const conventional = `stacks/${stack.split('/').at(-1) ?? ''}.yaml`;
  if (clusters.length === 0 && existsSync(conventional)) return readSpec(conventional);
  throw new PgsteadyError(`The stack ${stack} has ${clusters.length} clusters, so name the spec file.`);
}

export function targetOf(file: string | undefined, stack: string | undefined): Target {
  if (stack === undefined) {
    if (file === undefined) throw new PgsteadyError('Name a spec file, or a Pulumi stack with --stack.');
    return { spec: readSpec(file), config: {}, secrets: [] };
  }
  const stored = clustersOf(stack);
  const secrets = secretsIn(stored.map(({ inputs }) => inputs));
  hideFromOutput(secrets);
  const clusters = revealAll(stored) as StoredResource[];
  const spec = file === undefined ? specOf(stack, clusters) : readSpec(file);
  const applied = clusters.find(({ inputs }) => inputs?.spec?.name === spec.name)?.inputs?.spec;
  return { spec, config: configOf(stack), lastAppliedPrimary: applied?.primary, secrets };
}

/** For commands that take [spec] [server]. With --stack, a lone argument that is no file is the server. */
export function targetAndServer(
  first: string | undefined,
  second: string | undefined,
  stack: string | undefined,
): Target & { server?: string } {
  const specless = stack !== undefined && first !== undefined && second === undefined && !existsSync(first);
  const target = targetOf(specless ? undefined : first, stack);
  const server = specless ? first : second;
  const names = target.spec.servers.map(({ name }) => name);
  if (server === undefined || names.includes(server)) return { ...target, server };
  throw new PgsteadyError(
    `No server is named "${server}". ${didYouMean(server, names) ?? `The servers are ${listOf(names)}.`}`,
  );
}
