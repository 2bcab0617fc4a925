import { BlockList, isIP } from 'node:net';
import { didYouMean, listOf } from '../text.js';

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

function fieldsOf(line: string): string[] {
  const [uncommented = ''] = /^(?:"[^"]*"|[^"#])*/.exec(line) ?? [];
  return uncommented.match(/(?:"[^"]*"|,\s*|[^\s",])+/g) ?? [];
}

function elementsOf(field: string): string[] {
  return field.match(/(?:"[^"]*"|[^\s",])+/g) ?? [];
}

function prefixLength(mask: string): number | undefined {
  if (isIP(mask) !== 4) return undefined;
  const bits = mask.replace(/(\d+)\.?/g, (_match, octet: string) => Number(octet).toString(2).padStart(8, '0'));
  return /^1*0*$/.test(bits) ? bits.replaceAll('0', '').length : undefined;
}

function networkOf(address: string): { ip: string; bits: number; family: 'ipv4' | 'ipv6' } | undefined {
  const [, ip = '', bits] = /^(.+)\/(\d+)$/.exec(address) ?? [];
  const version = isIP(ip);
  if (version === 0 || Number(bits) > (version === 4 ? 32 : 128)) return undefined;
  return { ip, bits: Number(bits), family: version === 4 ? 'ipv4' : 'ipv6' };
}

export function isNetwork(address: string): boolean {
  return networkOf(address) !== undefined;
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

function checked(rule: HbaRule): ParsedRule {
  const { type, address, method } = rule;
  if (address !== undefined && isIP(address)) {
    return { cause: `${address} has no mask.`, hint: `For that one address, write ${singleHost(address)}.` };
  }
  if (address !== undefined && !networkOf(address) && !/^\.?(?=.*[a-z])[\w.-]+$/i.test(address)) {
    return { cause: `"${address}" is not a network or a host name.`, hint: 'Write a network as 10.0.1.0/24.' };
  }
  if (!(HBA_METHODS as readonly string[]).includes(method)) return notOneOf(method, 'a method', HBA_METHODS);
  if (method === 'peer' && type !== 'local') {
    return { cause: 'peer works only on local sockets.', hint: 'Use the type local, or another method.' };
  }
  if (method === 'cert' && type !== 'hostssl') return { cause: 'cert needs TLS.', hint: 'Use the type hostssl.' };
  const stray = rule.options.find((option) => !/^\w+=/.test(option));
  return stray === undefined ? { rule } : { cause: `"${stray}" is not an option.`, hint: FORM };
}

export function parseHbaRule(line: string): ParsedRule {
  if (/[\n\r]|\\\s*$/.test(line)) return { cause: 'A rule must be one line.', hint: 'Give each rule its own entry.' };
  if (!/^(?:"[^"]*"|[^"#])*(?:#.*)?$/.test(line)) return { cause: 'A double quote is not closed.', hint: FORM };
  const [type = '', databases = '', users = '', ...rest] = fieldsOf(line);
  if (!(HBA_TYPES as readonly string[]).includes(type)) return notOneOf(type, 'a connection type', HBA_TYPES);
  let address = type === 'local' ? undefined : rest.shift();
  const mask = prefixLength(rest[0] ?? '');
  if (address !== undefined && mask !== undefined) {
    address = `${address}/${mask}`;
    rest.shift();
  }
  const [method, ...options] = rest;
  if (method === undefined) return { cause: 'The rule has too few fields.', hint: FORM };
  return checked({ type, databases: elementsOf(databases), users: elementsOf(users), address, method, options });
}

export function renderHbaRule({ type, databases, users, address, method, options }: HbaRule): string {
  return [type, databases.join(','), users.join(','), ...(address ? [address] : []), method, ...options].join(' ');
}

/** One spelling for lines of pg_hba.conf that differ only in spacing or comments. */
export function normaliseHbaLine(line: string): string {
  const parsed = parseHbaRule(line);
  return 'rule' in parsed ? renderHbaRule(parsed.rule) : line;
}

function coversAddress(earlier = 'all', later = 'all'): boolean {
  if (earlier === 'all' || earlier === later) return true;
  const [outer, inner] = [networkOf(earlier), networkOf(later)];
  if (!outer || outer.family !== inner?.family || outer.bits > inner.bits) return false;
  const network = new BlockList();
  network.addSubnet(outer.ip, outer.bits, outer.family);
  return network.check(inner.ip, inner.family);
}

/** Whether `earlier` matches every connection that `later` does. The database `all` does not match `replication`. */
export function hides(earlier: HbaRule, later: HbaRule): boolean {
  return (
    (earlier.type === later.type || (earlier.type === 'host' && later.type !== 'local')) &&
    later.databases.every(
      (name) => earlier.databases.includes(name) || (earlier.databases.includes('all') && name !== 'replication'),
    ) &&
    later.users.every((name) => earlier.users.includes(name) || earlier.users.includes('all')) &&
    coversAddress(earlier.address, later.address)
  );
}
