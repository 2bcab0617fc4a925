// The resource's inputs: as a program gives them, and as Check stores them.
import { inProject } from '../cluster/pulumi-project.js';
import { SECRET_KEYS, asSecret, inlineSource, isSecret, programKeysIn, revealAll } from '../cluster/pulumi-values.js';
import { loadSpecFile, parseSpec } from '../cluster/spec.js';
import type { SpecSource } from '../core/spec/load.js';
import { holdsPassword } from '../core/spec/masking.js';
import type { Spec } from '../core/spec/spec.js';
import { isContainer } from '../core/spec/texts.js';
import { PgsteadyError } from '../errors.js';

export type Properties = Record<string, unknown>;

const STATE_VERSION = 1;

/** Those of the spec. The engine has some of its own, and an argument that is null is one that was not given. */
function inlineKeys(news: Properties): Properties {
  const given = Object.entries(news).filter(([, value]) => value !== null);
  return Object.fromEntries(given.filter(([key]) => key !== 'specFile' && !key.startsWith('__')));
}

/** Keys beside a `specFile` are laid over it, as those of a file are over the one that it extends. */
export function sourceOf(news: Properties): SpecSource & { specFile?: string } {
  const given = revealAll(news.specFile) ?? undefined;
  if (given === undefined) return inlineSource(revealAll(inlineKeys(news)));
  if (typeof given !== 'string') throw new PgsteadyError('`specFile` is not a path.');
  const specFile = inProject(given);
  const overrides = inlineSource(revealAll(inlineKeys(news), { keepsNulls: true })).document;
  return { ...loadSpecFile(specFile, { overrides }), specFile };
}

/**
 * Makes a secret of each key and password, so that it is encrypted in the state even if the program did not ask, and of
 * whatever is one in what the program has `given`.
 */
function withSecrets(value: unknown, given?: unknown, key = ''): unknown {
  if (isSecret(value)) return value;
  if (typeof value === 'function') return asSecret((value as () => string)());
  if (isSecret(given)) return asSecret(revealAll(withSecrets(value)));
  if (typeof value === 'string') return SECRET_KEYS.has(key) || holdsPassword(key, value) ? asSecret(value) : value;
  const inner = (name: string | number): unknown => (isContainer(given) ? given[name] : undefined);
  if (Array.isArray(value)) return value.map((item, index) => withSecrets(item, inner(index), key));
  if (!isContainer(value)) return value;
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  return Object.fromEntries(entries.map(([name, item]) => [name, withSecrets(item, inner(name), name)]));
}

/** `ignoreChanges: ['*']` hands back all of the stored inputs, in place of the program's. */
export function programInputs(news: Properties): Properties {
  if (news.stateVersion === undefined) return news;
  return news.specFile === undefined ? (news.spec as Properties) : { specFile: news.specFile, ...programKeysIn(news) };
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
  const inline = withSecrets(inlineKeys(news)) as Properties;
  if (specFile === undefined) return withSpecKeys({ stateVersion: STATE_VERSION, spec: inline });
  return { ...inline, stateVersion: STATE_VERSION, specFile, spec: withSecrets(document, inline) };
}

/** Undefined for inputs that Check could not resolve, because some were unknown. */
export function storedSpec(inputs: Properties): Spec | undefined {
  if (inputs.stateVersion === undefined) return undefined;
  if (inputs.stateVersion !== STATE_VERSION)
    throw new PgsteadyError('A newer pgsteady wrote this stack. Upgrade pgsteady.');
  return parseSpec(inlineSource(revealAll(inputs.spec)));
}
