// The resource's inputs: as a program gives them, and as Check stores them.
import { SECRET_KEYS, asSecret, inlineSource, isSecret, revealAll } from '../cluster/pulumi-values.js';
import { loadSpecFile, parseSpec } from '../cluster/spec.js';
import type { SpecSource } from '../core/spec/load.js';
import { holdsPassword } from '../core/spec/masking.js';
import { SpecError } from '../core/spec/problem.js';
import { isContainer } from '../core/spec/shape.js';
import type { Spec } from '../core/spec/spec.js';
import { PgsteadyError } from '../errors.js';

export type Properties = Record<string, unknown>;

const STATE_VERSION = 1;

/** What the engine sends in place of a value that is not known yet, for each type. */
const UNKNOWNS = new Set([
  '04da6b54-80e4-46f7-96ec-b56ff0331ba9',
  '1c4a061d-8072-4f0a-a4cb-0ff528b18fe7',
  '3eeb2bf0-c639-47a8-9e75-3b44932eb421',
  '6a19a0b0-7e62-4c92-b797-7f8e31da9cc2',
  'dd056dcd-154b-4c76-9bd3-c8f88648b5ff',
]);

const HOST_DEPENDENT = new Set([
  'host',
  'address',
  'dataDir',
  'walDir',
  'version',
  'servers',
  'listen_addresses',
  'path',
  'directory',
  'caFile',
]);

export function hasUnknown(value: unknown): boolean {
  return typeof value === 'string' ? UNKNOWNS.has(value) : isContainer(value) && Object.values(value).some(hasUnknown);
}

/** Throws for the faults that a spec has whatever its hosts and keys turn out to be. */
export function checkKnownPart(news: Properties): void {
  let count = 0;
  const fill = (value: unknown, key: string): unknown => {
    if (typeof value === 'string' && UNKNOWNS.has(value) && ['host', 'address', 'jump', ...SECRET_KEYS].includes(key))
      return `unknown-${++count}.invalid`;
    if (Array.isArray(value)) return value.map((item) => fill(item, key === 'hosts' ? 'host' : ''));
    if (!isContainer(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, fill(item, name)]));
  };
  const filled = fill(revealAll(news), '') as Properties;
  if (hasUnknown(filled)) return;
  try {
    parseSpec(sourceOf(filled));
  } catch (error) {
    if (!(error instanceof SpecError)) throw error;
    // An unknown host may turn out to be `local`, which has rules of its own.
    const certain = error.problems.filter(({ path }) => !HOST_DEPENDENT.has(String(path.at(-1))));
    if (certain.length > 0) throw new SpecError(certain);
  }
}

export function sourceOf(news: Properties): SpecSource & { specFile?: string } {
  const { specFile, ...given } = revealAll(news) as Properties;
  const inline = Object.fromEntries(Object.entries(given).filter(([key]) => !key.startsWith('__')));
  if (specFile === undefined) return inlineSource(inline);
  if (typeof specFile === 'string' && Object.keys(inline).length === 0) return { ...loadSpecFile(specFile), specFile };
  throw new PgsteadyError('Give either `specFile`, as a path, or the keys of a spec, and not both.');
}

/** Makes a secret of each key and password, so that it is encrypted in the state even if the program did not ask. */
function withSecrets(value: unknown, key = ''): unknown {
  if (typeof value === 'string') return SECRET_KEYS.has(key) || holdsPassword(key, value) ? asSecret(value) : value;
  if (Array.isArray(value)) return value.map((item) => withSecrets(item, key));
  if (!isContainer(value) || isSecret(value)) return value;
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  return Object.fromEntries(entries.map(([name, item]) => [name, withSecrets(item, name)]));
}

/** `ignoreChanges: ['*']` hands back all of the stored inputs, in place of the program's. */
export function programInputs(news: Properties): Properties {
  if (news.stateVersion === undefined) return news;
  return news.specFile === undefined ? (news.spec as Properties) : { specFile: news.specFile };
}

/** The first release kept an inline spec only under `spec`. */
export function hidesSpecKeys(stored: Properties): boolean {
  return stored.stateVersion === STATE_VERSION && stored.specFile === undefined && stored.name === undefined;
}

/** `ignoreChanges` looks for the keys of an inline spec where the program gave them, so they are stored there too. */
export function withSpecKeys(stored: Properties): Properties {
  return hidesSpecKeys(stored) ? { ...(stored.spec as Properties), ...stored } : stored;
}

/** The whole spec goes into the state, so that `destroy` needs no file. Its relative paths stay relative. */
export function storedInputs(news: Properties, { document, specFile }: ReturnType<typeof sourceOf>): Properties {
  if (specFile !== undefined) return { stateVersion: STATE_VERSION, specFile, spec: withSecrets(document) };
  const inline = Object.fromEntries(Object.entries(news).filter(([key]) => !key.startsWith('__')));
  return withSpecKeys({ stateVersion: STATE_VERSION, spec: withSecrets(inline) });
}

/** Undefined for inputs that Check could not resolve, because some were unknown. */
export function storedSpec(inputs: Properties): Spec | undefined {
  if (inputs.stateVersion === undefined) return undefined;
  if (inputs.stateVersion !== STATE_VERSION)
    throw new PgsteadyError('A newer pgsteady wrote this stack. Upgrade pgsteady.');
  return parseSpec(inlineSource(revealAll(inputs.spec)));
}
