// A spec as a reviewer may see it: whatever looks like a secret is hidden, by the rules of the key that holds it.
import { shownSecret } from '../../host/secrets.js';
import { HIDDEN, isSecretName, masked, maskedCommand, maskedRule, maskedSetting, withoutSecrets } from './masking.js';
import type { Path } from './problem.js';
import { isReference } from './references.js';
import { isContainer, withItems } from './texts.js';

const PRIVATE_KEY = /-----BEGIN [A-Z ]*PRIVATE KEY-----[^]*?(?:-----END [A-Z ]*PRIVATE KEY-----|$)/g;

/** Whether the keys of the map at this path are names that the user chooses, for values that may be secrets. */
function holdsValues(path: Path): boolean {
  return ['settings', 'options', 'environment'].includes(String(path.at(-1)));
}

export function maskedVariable(name: string, value: string): string {
  return isSecretName(name) ? HIDDEN : maskedCommand(value);
}

/** `variables` are those that a command beside it is given. */
function maskedText(path: Path, text: string, variables: readonly string[]): string {
  const keys = path.filter((part) => typeof part === 'string');
  const [parent, key = ''] = keys.at(-1) === 'latin1' ? keys.slice(-3) : [keys.at(-2), keys.at(-1)];
  if (text.includes('-----BEGIN ') && !holdsValues([parent ?? ''])) return text.replace(PRIVATE_KEY, HIDDEN);
  if (parent === 'environment') return maskedVariable(key, text);
  if (parent === 'settings' || parent === 'options')
    return isSecretName(key) && text !== '' ? HIDDEN : maskedSetting(key, text);
  if (keys[1] === 'hba') return text.replace(/^.*=.*$/gm, (line) => maskedRule(line));
  return /command$/i.test(key) ? maskedCommand(text, variables) : masked(text);
}

type Hide = (text: string, withMasks: string) => string;

/**
 * For a spec as it is written, or as it is resolved. `hide` gives what replaces a text that has something to hide.
 * Whatever has nothing to hide stays the same object.
 */
export function withHiddenParts<Value>(value: Value, hide: Hide, path: Path = [], variables: string[] = []): Value {
  if (typeof value === 'string' || (typeof value === 'number' && holdsValues(path.slice(0, -1)))) {
    const withMasks = maskedText(path, String(value), variables);
    return withMasks === String(value) ? value : (hide(String(value), withMasks) as Value);
  }
  if (!isContainer(value)) return value;
  const own = isContainer(value.environment) ? Object.keys(value.environment) : [];
  return withItems(value, (item, key) => withHiddenParts(item, hide, [...path, key], own));
}

/** Whether this says where a secret is. A role or a server may be named `env` too. */
export function isSecretSource(value: unknown): value is Parameters<typeof shownSecret>[0] {
  const items = isContainer(value) ? Object.values(value) : [];
  return isReference(value) && (typeof value === 'function' || (items.length === 1 && typeof items[0] === 'string'));
}

/** A written spec as plain data that may be printed. */
export function maskedDocument(document: unknown, path: Path = []): unknown {
  const plain = JSON.stringify(document, (_key, item: unknown) => (isSecretSource(item) ? shownSecret(item) : item));
  return withHiddenParts<unknown>(JSON.parse(plain), (_text, withMasks) => withMasks, path);
}

/** A written spec as a snapshot holds it. `secrets` are the texts of the Pulumi secrets in it. */
export function documentInSnapshot(document: unknown, secrets: readonly string[]): Record<string, unknown> {
  return maskedDocument(withoutSecrets(document, secrets)) as Record<string, unknown>;
}
