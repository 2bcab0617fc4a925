// Values of a spec that are known only when it is planned: secrets, and booleans whose spelling the servers decide.
import type { Secret } from '../../host/secrets.js';
import { canonicalName, isCustom } from '../../postgres/catalogue.js';
import { resolveSecret } from './machine.js';
import { type Path, formatPath } from './problem.js';
import type { SpecDocument } from './schema.js';

/** What a resolved spec has in the place of a secret. */
export const SECRET_TEXT = '(secret)';

export interface Reference {
  /** Its place in the spec, as errors name it. */
  key: string;
  kind: 'setting' | 'option' | 'variable';
  name: string;
  source: Secret;
}

export interface References {
  secrets: Reference[];
  /** The keys of the custom settings that are given as `true` or `false`. */
  switches: string[];
}

export function isReference(value: unknown): value is Secret {
  if (typeof value === 'function') return true;
  return typeof value === 'object' && value !== null && ['env', 'file', 'config'].some((key) => key in value);
}

export function textOrSecret(value: string | number | boolean | Secret): string {
  return isReference(value) ? SECRET_TEXT : String(value);
}

/** A map in the spec whose values may be secrets. */
export type WrittenMap = [kind: Reference['kind'], parent: Path, values: Record<string, unknown> | undefined];

function* writtenMaps({ postgres, servers }: SpecDocument): Generator<WrittenMap> {
  yield ['setting', ['postgres', 'settings'], postgres.settings];
  for (const [name, { settings }] of Object.entries(servers).filter(([, { ensure }]) => ensure === 'present'))
    yield ['setting', ['servers', name, 'settings'], settings];
  for (const [index, rule] of postgres.hba.entries())
    if (typeof rule !== 'string') yield ['option', ['postgres', 'hba', index, 'options'], rule.options];
}

export function referencesIn(document: SpecDocument, moreMaps: readonly WrittenMap[]): References {
  const found: References = { secrets: [], switches: [] };
  for (const [kind, parent, values = {}] of [...writtenMaps(document), ...moreMaps]) {
    for (const [written, value] of Object.entries(values)) {
      const name = kind === 'setting' ? canonicalName(written, document.postgres.version) : written;
      if (isReference(value))
        found.secrets.push({ key: formatPath([...parent, name]), kind, name, source: resolveSecret(value) });
      else if (kind === 'setting' && typeof value === 'boolean' && isCustom(name))
        found.switches.push(formatPath([...parent, name]));
    }
  }
  found.switches.sort();
  return found;
}

export type Environment = Readonly<Record<string, string>>;

export function resolveEnvironment(
  given: Record<string, Parameters<typeof textOrSecret>[0]> | undefined,
): Environment | undefined {
  const entries = Object.entries(given ?? {}).sort(([a], [b]) => (a < b ? -1 : 1));
  return entries.length > 0
    ? Object.fromEntries(entries.map(([name, value]) => [name, textOrSecret(value)]))
    : undefined;
}
