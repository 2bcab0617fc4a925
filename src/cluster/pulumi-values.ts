// A spec as Pulumi passes and stores it.
import type { SpecSource } from '../core/spec/load.js';
import { SHORTEST_SECRET } from '../core/spec/masking.js';
import { secretKeysIn } from '../core/spec/schema-keys.js';
import { isContainer, textsIn } from '../core/spec/texts.js';
import { specSchema } from './schema.js';

export const RESOURCE_TYPE = 'pgsteady:index:Cluster';

// Pulumi marks a secret by this key and value.
const SIGNATURE_KEY = '4dabf18193072939515e22adb298388d';
const SECRET_SIGNATURE = '1b47061264138c4ac30d75fd1eb44270';

export function asSecret(value: unknown): unknown {
  return { [SIGNATURE_KEY]: SECRET_SIGNATURE, value };
}

export function isSecret(value: unknown): value is { value?: unknown; plaintext?: string } {
  return isContainer(value) && value[SIGNATURE_KEY] === SECRET_SIGNATURE;
}

/** The value with Pulumi's wrappers taken off its secrets. A key that is null is absent, unless it is to remove one. */
export function revealAll(value: unknown, options = { keepsNulls: false }): unknown {
  if (isSecret(value))
    return revealAll(value.plaintext === undefined ? value.value : JSON.parse(value.plaintext), options);
  if (Array.isArray(value)) return value.map((item) => revealAll(item, options));
  if (!isContainer(value)) return value;
  const entries = Object.entries(value).map(([key, item]) => [key, revealAll(item, options)] as const);
  return Object.fromEntries(entries.filter(([, item]) => options.keepsNulls || item !== null));
}

/** The whole `spec`, and beside it the keys that the program gave. */
export interface StoredInputs extends Record<string, unknown> {
  specFile?: string;
  spec?: unknown;
}

export function programKeysIn(stored: Record<string, unknown>): Record<string, unknown> | undefined {
  const entries = Object.entries(stored).filter(([key]) => key in specSchema.shape);
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** The keys whose value is a secret. */
export const SECRET_KEYS = new Set(secretKeysIn(specSchema));

function withSecretsAsFunctions(value: unknown, key: string): unknown {
  if (typeof value === 'string' && SECRET_KEYS.has(key)) return (): string => value;
  if (Array.isArray(value)) return value.map((item) => withSecretsAsFunctions(item, ''));
  if (!isContainer(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, withSecretsAsFunctions(item, name)]));
}

/** Pulumi hands over a secret as plain text, where a spec file would only say where to find it. */
export function inlineSource(document: unknown): SpecSource {
  return { document: withSecretsAsFunctions(document, '') };
}

/** The text inside every Pulumi secret in these inputs. */
export function secretsIn(value: unknown): string[] {
  if (isSecret(value)) return textsIn(revealAll(value)).filter(({ length }) => length >= SHORTEST_SECRET);
  return isContainer(value) ? Object.values(value).flatMap(secretsIn) : [];
}

/** Those that are not in the spec file. A review has only that file, and hides the rest by its own masks. */
export function secretsOfProgram(stored: Record<string, unknown>): string[] {
  return secretsIn(stored.specFile === undefined ? stored : programKeysIn(stored));
}
