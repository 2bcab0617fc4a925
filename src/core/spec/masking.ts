// Keeps secrets, and whatever looks like one, out of text.
import { isCustom } from '../../postgres/catalogue.js';
import { fieldsOf, unquoted } from '../../postgres/hba.js';
import { withTexts } from './texts.js';

export const HIDDEN = '***';
export const PASSWORD_LEFT_OUT = `The ${HIDDEN} stands for a password that was left out.`;
export const HIDDEN_CHANGE = ' (a hidden part changes)';

/** A snapshot's stand-ins for the hidden part of a text. A plan masks these again, and so reads as the live one does. */
export const INLINE = { same: 'hidden-as-in-the-spec', other: 'hidden-and-not-in-the-spec', new: 'hidden-and-new' };

const SECRET_WORD = String.raw`password|passwd|passphrase|secrets?|tokens?|keys?|credentials?|salt|signature|(?:^|[\W_])(?:pass|pwd?|auth|sig|sas)`;
/** It goes by the end of a name: `token_ttl` and `key_file` hold no secret. */
const SECRET_NAME = new RegExp(String.raw`(?:${SECRET_WORD})(?:[_-]?(?:\d+|hex|b64|base64|base|hash|value))?$`, 'i');

const QUOTE_INSIDE = String.raw`'\''`;
const QUOTED = String.raw`'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"`;

/** In each pattern the first group is what stays, and the last is the value. The name is a group between them. */
function namedValues(unquoted: string): RegExp[] {
  const value = String.raw`(?:${QUOTED})(?:${QUOTED}|[^\s'"])*|${unquoted}`;
  return [
    String.raw`((?<!\S)"([\w.-]+)=)((?:[^"]|"")+)(?=")`,
    String.raw`((?<!\S)'([\w.-]+)=)([^']+)(?=')`,
    String.raw`((?<![\w.-])([\w.-]+)\s*=\s*)(?=(${value}))`,
    String.raw`((?<!\S)--?([\w-]+)\s+)(?=((?!-)(?:${value})))`,
    String.raw`((?<![\w-])([\w-]+)\\?": ?\\?"|(?<=['"])([\w-]+): +)([^'"\\]+)`,
  ].map((pattern) => new RegExp(pattern, 'g'));
}

const [IN_TEXT, IN_COMMANDS] = [namedValues(String.raw`\S+`), namedValues(String.raw`[^\s;&|'"]+`)];

const URL_PASSWORD = /(:\/\/?[^:/@\s]*:)(\S*)(?=@[^@\s]*(?:\s|$))/g;
const SECRET_PARTS = [
  URL_PASSWORD,
  /(\b(?:Bearer|Basic|Authorization: +Token) +)([^\s'"]+)/g,
  /((?:^|\s)(?:-[uU]|--user)[ =]['"]?[^\s:,%'"]+(?::|,|%%))([^\s'"]+)/g,
  new RegExp(String.raw`(\bsshpass +-p *|\bopenssl\b[^;&|]* -[kK] +)(${QUOTED}|\S+)`, 'g'),
];

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** What a shell would run is never hidden from a reviewer. */
function runsSomething(value: string): boolean {
  return /\$\(|`|[<>]\(/.test(value);
}

function hideNamed(text: string, pattern: RegExp, isSecret: (name: string, value: string) => boolean): string {
  let [result, done] = ['', 0];
  for (const { index, 1: lead = '', ...groups } of text.matchAll(pattern)) {
    const [name = '', value = ''] = [groups[2] ?? groups[3], groups[4] ?? groups[3]];
    if (index < done || /^\*{3}['"]?$/.test(value) || !isSecret(name, value)) continue;
    result += text.slice(done, index) + lead + HIDDEN;
    done = index + lead.length + value.length;
  }
  return result + text.slice(done);
}

function hideParts(text: string, patterns: readonly RegExp[], isShown: (value: string) => boolean): string {
  const hide = (whole: string, lead: string, value: string): string => (isShown(value) ? whole : lead + HIDDEN);
  return patterns.reduce((result, pattern) => result.replace(pattern, hide), text);
}

/** For text of any kind, such as a connection string. */
export function masked(text: string): string {
  const isSecret = (name: string, value: string): boolean => isSecretName(name) && !runsSomething(value);
  return hideParts(
    IN_TEXT.reduce((result, pattern) => hideNamed(result, pattern, isSecret), text),
    SECRET_PARTS,
    runsSomething,
  );
}

/** A line of pg_hba.conf or pg_ident.conf, whose quoting is its own. `names` are options that are secret too. */
export function maskedRule(line: string, names?: ReadonlySet<string>): string {
  if (!line.includes('=')) return line;
  const fields = fieldsOf(line.split('"').length % 2 ? line : `${line}"`);
  let isInSecret = false;
  const shown = fields.flatMap((field) => {
    const [, name] = /^(\w+)=/.exec(unquoted(field)) ?? [];
    // A secret with a space and no quotes runs on.
    if (name === undefined) return isInSecret ? [] : field;
    isInSecret = [...unquoted(field).matchAll(/(?:^|,) *(\w+)=/g)].some(
      ([, option = '']) => names?.has(option) === true || isSecretName(option),
    );
    return isInSecret ? `${name}=${HIDDEN}` : withoutUrlPasswords(field);
  });
  return shown.join(' ');
}

export function withoutUrlPasswords(text: string): string {
  return hideParts(text, [URL_PASSWORD], (value) => runsSomething(value) || /^\$\{?\w+\}?$/.test(value));
}

function usesAny(text: string, variables: readonly string[]): boolean {
  return variables.some((name) => new RegExp(String.raw`\$\{?${name}\b`).test(text));
}

/** A value that comes from a variable, or names the WAL file, is shown. `variables` are those of the command's `environment`. */
export function withoutCommandSecrets(command: string, variables: readonly string[] = []): string {
  const isShown = (value: string): boolean => {
    const namesVariable = /^"?\$\{?[A-Z][A-Z\d_]*\}?"?$/.test(value) || usesAny(value, variables);
    return namesVariable || runsSomething(value) || /(?:^|\/)%[pf]$/.test(value);
  };
  const isSecret = (name: string, value: string): boolean => isSecretName(name) && !isShown(value);
  // The quotes of a script inside it would end a value early.
  const [, outer, script = '', rest = ''] = /^(.*\bsh -e?c )'((?:[^']|'\\'')*)'(\s.*|)$/s.exec(command) ?? [];
  const again = (part: string): string => withoutCommandSecrets(part, variables);
  if (outer !== undefined) {
    const shown = again(script.replaceAll(QUOTE_INSIDE, "'")).replaceAll("'", QUOTE_INSIDE);
    return `${again(outer)}'${shown}'${again(rest)}`;
  }
  return hideParts(
    IN_COMMANDS.reduce((result, pattern) => hideNamed(result, pattern, isSecret), command),
    SECRET_PARTS,
    isShown,
  );
}

/** The path of a webhook is its password, unless the command takes its secrets from its environment. */
export function maskedCommand(command: string, variables: readonly string[] = []): string {
  const shown = withoutCommandSecrets(command, variables);
  return usesAny(command, variables)
    ? shown
    : hideParts(shown, [/(https?:\/\/[^/\s]+\/)([^\s'";|&]+)/g], runsSomething);
}

export function maskedSetting(name: string, value: string, variables?: readonly string[]): string {
  if (value === '') return value;
  if (isCustom(name) && isSecretName(name)) return HIDDEN;
  const isPassphrase =
    (/^\s*(?:echo|printf)\b/.test(value) && !runsSomething(value)) || Object.values(INLINE).includes(value);
  if (name === 'ssl_passphrase_command' && isPassphrase) return HIDDEN;
  return /_command$|hook/.test(name) ? maskedCommand(value, variables) : masked(value);
}

/** Whether this key of a spec, such as an hba option or an extension's setting, is given a password. */
export function holdsPassword(key: string, value: string): boolean {
  const isKeyOfSpec = key === 'key' || key === 'hostKeys';
  return (isSecretName(key) && !isKeyOfSpec) || masked(value) !== value;
}

/** It errs towards yes, and holds for all that a plan would mask. */
export function mayHoldSecret(text: string): boolean {
  return /password|passwd|secret|token|key/i.test(text) || masked(text) !== text;
}

/** Hiding anything shorter would hide ordinary words and numbers, and give the secret away by the gaps. */
export const SHORTEST_SECRET = 4;

/** The server may quote one element of a value, and in lower case. */
export function quotableParts(secret: string): string[] {
  const parts = [secret, ...secret.split(/[\s,"']+/)];
  return [...new Set([...parts, ...parts.map((part) => part.toLowerCase())])].filter(
    ({ length }) => length >= SHORTEST_SECRET,
  );
}

export const REDACTED = '[secret]';

export function redact(text: string, secrets: Iterable<string>): string {
  return [...secrets].reduce((result, secret) => result.replaceAll(secret, REDACTED), text);
}

/** A copy of plain data with every secret in its text hidden. */
export function withoutSecrets<Value>(value: Value, secrets: Iterable<string>): Value {
  const all = [...secrets];
  return all.length === 0 ? value : withTexts(value, (text) => redact(text, all));
}
