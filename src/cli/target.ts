// Which cluster a command is for: a spec file, a Pulumi stack, or both.
import { existsSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { inProject, programDirectory, projectFile } from '../cluster/pulumi-project.js';
import {
  type StoredInputs,
  inlineSource,
  programKeysIn,
  revealAll,
  secretsIn,
  secretsOfProgram,
} from '../cluster/pulumi-values.js';
import { loadSpecFile, parseSpec } from '../cluster/spec.js';
import type { SpecSource } from '../core/spec/load.js';
import { valueAt } from '../core/spec/shape.js';
import type { Spec } from '../core/spec/spec.js';
import { isSpecName } from '../core/spec/yaml-file.js';
import { PgsteadyError } from '../errors.js';
import type { StackConfig } from '../host/secrets.js';
import { didYouMean, listOf } from '../text.js';
import { hideFromOutput, printAside } from './output.js';
import { clustersOf, configOf, selectedStack } from './stack.js';

export interface Target {
  spec: Spec;
  /** The spec as it is written, with what it extends. */
  document: unknown;
  /** Its file, from the folder that the paths in `document` are relative to. */
  specFile?: string;
  /** `document`, with the paths that it would have if that were its file. */
  documentAsIf?: (specFile: string) => unknown;
  config: StackConfig;
  /** The spec that the stack last applied, and the keys that its program then laid over the file. */
  applied?: unknown;
  programKeys?: unknown;
  /** The text of the Pulumi secrets that the program gave, which nothing that is printed may show. */
  secrets: string[];
  /** Those, and the values of the spec file that are encrypted in the state. */
  storedSecrets: string[];
  /** What has to be said with any plan for it. */
  warnings: string[];
}

function fromSource(source: SpecSource): Target {
  return {
    spec: parseSpec(source),
    document: source.document,
    config: {},
    secrets: [],
    storedSecrets: [],
    warnings: [],
  };
}

export function targetOfFile(file: string, programKeys?: unknown): Target {
  const wholePath = resolve(file);
  const target: Target = {
    ...fromSource(loadSpecFile(file, { overrides: programKeys })),
    specFile: relative('.', file),
    documentAsIf: (asIf) => loadSpecFile(wholePath, { asIf, overrides: programKeys }).document,
  };
  if (programKeys === undefined) return target;
  const keys = listOf(Object.keys(programKeys as object));
  return {
    ...target,
    programKeys,
    warnings: [`The Pulumi program gives part of ${keys}. ${asLastApplied('That part')}`],
  };
}

function asLastApplied(subject: string): string {
  return `${subject} is as the last \`pulumi up\` stored it, and any edit since is left out: \`pulumi preview\` plans the program as it is now.`;
}

function inDirectory<Result>(directory: string, work: () => Result): Result {
  const before = process.cwd();
  process.chdir(directory);
  try {
    return work();
  } finally {
    process.chdir(before);
  }
}

/** With no file: the one that the stack was last given, or else the inline spec that it last applied. */
function targetAmong(stack: string, clusters: StoredInputs[], file: string | undefined): Target {
  const conventional = inProject(`stacks/${stack.split('/').at(-1) ?? ''}.yaml`);
  const [only] = clusters.length === 1 ? clusters : [];
  const chosen = file ?? (clusters.length === 0 && existsSync(conventional) ? conventional : only?.specFile);
  if (chosen !== undefined) {
    const givenIt = clusters.find(({ specFile }) => specFile !== undefined && resolve(specFile) === resolve(chosen));
    const keys = givenIt && programKeysIn(givenIt);
    return targetOfFile(chosen, keys && inlineSource(keys).document);
  }
  if (!only) throw new PgsteadyError(`The stack ${stack} has ${clusters.length} clusters, so name the spec file.`);
  const warnings = [`The spec is in the Pulumi program. ${asLastApplied('It')}`];
  return { ...fromSource(inlineSource(revealAll(only.spec))), warnings };
}

function targetOfStack(stack: string, file: string | undefined): Target {
  const stored = clustersOf(stack);
  const secrets = stored.flatMap(secretsOfProgram);
  hideFromOutput(secrets);
  const clusters = revealAll(stored, { keepsNulls: true }) as StoredInputs[];
  const directory = programDirectory();
  const given = file === undefined || directory === process.cwd() ? file : relative(directory, file);
  const config = { ...configOf(stack) };
  const target = inDirectory(directory, () => {
    if (config.plan) config.plan = resolve(inProject(config.plan));
    return targetAmong(stack, clusters, given);
  });
  const applied = clusters.find(({ spec }) => valueAt(spec, ['name']) === target.spec.name)?.spec;
  return {
    ...target,
    config,
    secrets,
    storedSecrets: secretsIn(stored),
    applied: applied && inlineSource(revealAll(applied)).document,
  };
}

/** In a Pulumi project, no file and no stack mean the stack that is selected. */
export function targetOf(file: string | undefined, stack: string | undefined): Target {
  if (stack !== undefined) return targetOfStack(stack, file);
  if (file !== undefined) return targetOfFile(file);
  if (projectFile() === undefined)
    throw new PgsteadyError('Name a spec file, or run this in a Pulumi project, where a stack stands for one.');
  const selected = selectedStack();
  printAside(`Using the selected stack, ${selected}.\n`);
  return targetOfStack(selected, undefined);
}

/** For commands that take [spec] [server]. Where a stack can stand for the spec, a lone word is the server. */
export function targetAndServer(
  first: string | undefined,
  second: string | undefined,
  stack: string | undefined,
): Target & { server?: string } {
  const isLoneWord = first !== undefined && second === undefined && !existsSync(first) && !isSpecName(first);
  const specless = isLoneWord && (stack ?? projectFile()) !== undefined;
  const target = targetOf(specless ? undefined : first, stack);
  const server = specless ? first : second;
  const names = target.spec.servers.map(({ name }) => name);
  if (server === undefined || names.includes(server)) return { ...target, server };
  throw new PgsteadyError(
    `No server is named "${server}". ${didYouMean(server, names) ?? `The servers are ${listOf(names)}.`}`,
  );
}
