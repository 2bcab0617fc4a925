// Values as an imported spec gives them. A secret is never printed: it becomes a variable, which the user has to set.
import { bytesOf, hasRawBytes } from '../../../bytes.js';
import type { Settings } from '../../../postgres/catalogue.js';
import { maskedSetting } from '../../../core/spec/masking.js';
import { type Path, formatPath } from '../../../core/spec/problem.js';
import type { SpecInput } from '../../../core/spec/schema.js';
import { memoized } from '../../../memo.js';
import { shortHash } from '../../../text.js';

export type Note = (text: string) => void;

type WrittenSettings = NonNullable<NonNullable<SpecInput['postgres']>['settings']>;

/** Each import has a `Note` of its own. */
const variablesOf = memoized<Note, Set<string>>(() => new Set());

export function secretAt(path: Path, note: Note): { env: string } {
  const words = path.filter((part) => !['postgres', 'settings', 'options'].includes(String(part)));
  const plain = words
    .join('_')
    .toUpperCase()
    .replace(/\W+/g, '_')
    .replace(/^(?=\d)/, '_');
  const taken = variablesOf(note);
  const env = taken.has(plain) ? `${plain}_${shortHash(formatPath(path)).toUpperCase()}` : plain;
  taken.add(env);
  note(`${formatPath(path)} looks like a secret, and is not printed. Set the environment variable ${env} to it.`);
  return { env };
}

export function importedSettings(values: Settings, parent: Path, note: Note): WrittenSettings | undefined {
  const entries = Object.entries(values).map(([name, value]) => {
    if (maskedSetting(name, value) !== value) return [name, secretAt([...parent, 'settings', name], note)] as const;
    return [name, hasRawBytes(value) ? { latin1: bytesOf(value).toString('latin1') } : value] as const;
  });
  return entries.length > 0 ? Object.fromEntries<WrittenSettings[string]>(entries) : undefined;
}
