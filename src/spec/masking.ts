// Keeps secrets, and whatever looks like one, out of text.

const SECRET_OPTION =
  /\b(\w*(?:password|passwd|secrets?|token|(?:api|access|secret)_?key))\s*=\s*(?:'(?:[^'\\]|\\.)*'|"[^"]*"|\S+)/gi;

const SECRET_PARTS = [
  /(:\/\/[^:/@\s]*:)([^@\s]*)(?=@)/g,
  /(\b(?:Bearer|Basic) +)([^\s'"]+)/g,
  /((?:^|\s)(?:-u|--user)[ =]['"]?[^\s:'"]+:)([^\s'"]+)/g,
];

export const HIDDEN_CHANGE = ' (a hidden part changes)';

/** What a shell would run is never hidden from a reviewer. */
function hide(whole: string, lead: string, value: string): string {
  return /\$\(|`|[<>]\(/.test(value) ? whole : `${lead}***`;
}

/** An edit by hand, an LDAP rule or a command may hold a password. */
export function masked(text: string): string {
  const options = text.replace(SECRET_OPTION, (whole, key: string) => hide(whole, `${key}=`, whole));
  return SECRET_PARTS.reduce((result, pattern) => result.replace(pattern, hide), options);
}

/** The path of a webhook is its password. */
export function maskedCommand(command: string): string {
  return masked(command).replace(/(https?:\/\/[^/\s]+\/)([^\s'";|&]+)/g, hide);
}

/** Whether this key of a spec, such as an hba option or an extension's setting, is given a password. */
export function holdsPassword(key: string, value: string): boolean {
  return masked(`${key}=${value}`) !== `${key}=${value}`;
}

/** It errs towards yes, and holds for all that a plan would mask. */
export function mayHoldSecret(text: string): boolean {
  return /password|passwd|secret|token|key/i.test(text) || masked(text) !== text;
}

export function redact(text: string, secrets: Iterable<string>): string {
  return [...secrets].reduce((result, secret) => result.replaceAll(secret, '[secret]'), text);
}

/** A copy of plain data with every secret in its text hidden. */
export function withoutSecrets<Value>(value: Value, secrets: Iterable<string>): Value {
  const all = [...secrets];
  const hide = (_key: string, item: unknown): unknown => (typeof item === 'string' ? redact(item, all) : item);
  return all.length === 0 ? value : (JSON.parse(JSON.stringify(value, hide)) as Value);
}
