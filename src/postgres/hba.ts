import { isIP } from 'node:net';
import { memoized } from '../memo.js';
import { didYouMean, listOf } from '../text.js';
import { fullAddress, prefixLength, prefixOf } from './networks.js';

export const HBA_TYPES = ['local', 'host', 'hostssl', 'hostnossl', 'hostgssenc', 'hostnogssenc'] as const;
// prettier-ignore
export const HBA_METHODS = [
  'trust', 'reject', 'scram-sha-256', 'md5', 'password', 'gss', 'ident', 'peer', 'pam', 'ldap', 'radius', 'cert', 'oauth',
] as const;

/** One line of pg_hba.conf. Fields keep their double quotes, which take the meaning from a keyword such as `all`. */
export interface HbaRule {
  type: string;
  databases: string[];
  users: string[];
  address?: string;
  method: string;
  options: string[];
}

export type ParsedRule = { rule: HbaRule } | { cause: string; hint: string };

const FORM = 'A rule is: TYPE DATABASE USER [ADDRESS] METHOD [OPTION=VALUE]...';

/** Quotes one token of pg_hba.conf or pg_ident.conf if it needs it. */
export function hbaToken(text: string): string {
  return /^[^\s",#\\@][^\s",#\\]*$/.test(text) ? text : `"${text.replaceAll('"', '""')}"`;
}

export function unquoted(token: string): string {
  return token.replace(/"((?:[^"]|"")*)"/g, (_match, inner: string) => inner.replaceAll('""', '"'));
}

export function fieldsOf(line: string): string[] {
  const [uncommented = ''] = /^(?:"[^"]*"|[^"#])*/.exec(line) ?? [];
  return uncommented.match(/(?:"[^"]*"|,[ \t\r]*|[^ \t\r",])+/g) ?? [];
}

export function elementsOf(field: string): string[] {
  return field.match(/(?:"[^"]*"|[^ \t\r",])+/g) ?? [];
}

/** The entries of pg_hba.conf or pg_ident.conf, by the number of their first line. A backslash continues a line. */
export function entriesOf(text: string): Map<number, string> {
  const entries = new Map<number, string>();
  let number = 1;
  for (const written of text.split(/(?<!\\\r?)\n/)) {
    const entry = written.replace(/\\\r?\n/g, '').replace(/^[ \t]+|[ \t\r]+$/g, '');
    if (entry !== '' && !entry.startsWith('#')) entries.set(number, entry);
    number += written.split('\n').length;
  }
  return entries;
}

export function isNetwork(address: string): boolean {
  return prefixOf(address) !== undefined;
}

export function isEverywhere(address: string): boolean {
  return address === 'all' || address.endsWith('/0');
}

/** A name stays as it is. */
export function singleHost(ip: string): string {
  if (isIP(ip) === 0) return ip;
  return `${ip}/${isIP(ip) === 4 ? 32 : 128}`;
}

function notOneOf(word: string, what: string, choices: readonly string[]): ParsedRule {
  return { cause: `"${word}" is not ${what}.`, hint: didYouMean(word, choices) ?? `Use ${listOf(choices, 'or')}.` };
}

function addressFault(address: string): ParsedRule | undefined {
  if (isIP(address))
    return { cause: `${address} has no mask.`, hint: `For that one address, write ${singleHost(address)}.` };
  // The server takes anything else for a host name, but for digits alone that would hide a slip.
  if (isNetwork(address) || !/\/|^[\d.]*$/.test(address)) return undefined;
  return { cause: `"${address}" is not a network or a host name.`, hint: 'Write a network as 10.0.1.0/24.' };
}

function checked(rule: HbaRule): ParsedRule {
  const { type, address, method, options } = rule;
  const fault = address === undefined ? undefined : addressFault(address);
  if (fault) return fault;
  if (!(HBA_METHODS as readonly string[]).includes(method)) return notOneOf(method, 'a method', HBA_METHODS);
  if (method === 'peer' && type !== 'local') {
    return { cause: 'peer works only on local sockets.', hint: 'Use the type local, or another method.' };
  }
  if (method === 'cert' && type !== 'hostssl') return { cause: 'cert needs TLS.', hint: 'Use the type hostssl.' };
  const stray = options.findIndex((option) => !/^\w+=/.test(unquoted(option)));
  if (stray < 0) return { rule };
  return {
    cause: `Word ${stray + 1} after the method is not an option.`,
    hint: `Put a value with spaces in double quotes. ${FORM}`,
  };
}

/** Takes the address off the front of `fields`, and with it any mask. */
function takeAddress(fields: string[]): string | undefined {
  const written = fields.shift();
  if (written === undefined) return undefined;
  const [, host = '', length] = /^(.*?)(?:\/\+?(\d+))?$/s.exec(unquoted(written)) ?? [];
  const ip = fullAddress(host);
  if (ip === undefined) return written;
  if (length !== undefined) return `${ip}/${Number(length)}`;
  const mask = fullAddress(unquoted(fields[0] ?? ''));
  if (mask === undefined || isIP(mask) !== isIP(ip)) return host;
  fields.shift();
  const bits = prefixLength(mask);
  return bits === undefined ? `${ip} ${mask}` : `${ip}/${bits}`;
}

export function parseHbaRule(line: string): ParsedRule {
  if (/[\n\r]|\\\s*$/.test(line)) return { cause: 'A rule must be one line.', hint: 'Give each rule its own entry.' };
  // The server ends a quotation with its line.
  const closed = /^(?:"[^"]*"|[^"#])*(?:#.*)?$/s.test(line) ? line : `${line}"`;
  const [first = '', databases = '', users = '', ...rest] = fieldsOf(closed);
  const type = unquoted(first);
  if (/^include(?:_dir|_if_exists)?$/.test(type))
    return { cause: 'No server would have the file that this includes.', hint: 'Write out its rules.' };
  if (!(HBA_TYPES as readonly string[]).includes(type)) return notOneOf(type, 'a connection type', HBA_TYPES);
  const address = type === 'local' ? undefined : takeAddress(rest);
  const [method, ...options] = rest;
  if (method === undefined)
    return { cause: closed === line ? 'The rule has too few fields.' : 'A double quote is not closed.', hint: FORM };
  return checked({
    type,
    databases: elementsOf(databases),
    users: elementsOf(users),
    address,
    method: unquoted(method),
    options,
  });
}

export function renderHbaRule({ type, databases, users, address, method, options }: HbaRule): string {
  return [type, databases.join(','), users.join(','), ...(address ? [address] : []), method, ...options].join(' ');
}

/** One spelling for lines of pg_hba.conf that differ only in spacing or comments. */
export function normaliseHbaLine(line: string): string {
  const parsed = parseHbaRule(line);
  return 'rule' in parsed ? renderHbaRule(parsed.rule) : line;
}

/** `all` holds every address, and a name or a keyword only itself. */
const reachOf = memoized(({ address = 'all' }: HbaRule): string =>
  address === 'all' ? '' : (prefixOf(address) ?? `name ${address}\n`),
);

/** Whether `earlier` matches every connection that `later` does. The database `all` does not match `replication`. */
export function hides(earlier: HbaRule, later: HbaRule): boolean {
  return (
    reachOf(later).startsWith(reachOf(earlier)) &&
    (earlier.type === later.type || (earlier.type === 'host' && later.type !== 'local')) &&
    later.databases.every(
      (name) => earlier.databases.includes(name) || (earlier.databases.includes('all') && name !== 'replication'),
    ) &&
    later.users.every((name) => earlier.users.includes(name) || earlier.users.includes('all'))
  );
}

/** For each rule, the first earlier one that hides it. Only those whose address holds its own are compared. */
export function hidersOf(rules: readonly HbaRule[]): (HbaRule | undefined)[] {
  const byReach = new Map<string, { rule: HbaRule; index: number }[]>();
  const lengths = new Set<number>();
  return rules.map((rule, index) => {
    const reach = reachOf(rule);
    const hiders = [...lengths].flatMap(
      (length) => byReach.get(reach.slice(0, length))?.find((earlier) => hides(earlier.rule, rule)) ?? [],
    );
    if (!byReach.has(reach)) byReach.set(reach, []);
    byReach.get(reach)?.push({ rule, index });
    lengths.add(reach.length);
    return hiders.sort((a, b) => a.index - b.index)[0]?.rule;
  });
}
