// Addresses and masks, as pg_hba.conf has them.
import { isIP } from 'node:net';

/** The C library also takes the short forms of IPv4, such as `0` and `10.1`. URLs follow the same rules. */
export function fullAddress(text: string): string | undefined {
  if (isIP(text)) return text;
  const url = `http://${text}`;
  return /^\d[\da-fx.]*$/i.test(text) && URL.canParse(url) && isIP(new URL(url).hostname)
    ? new URL(url).hostname
    : undefined;
}

function binary(value: number, width: number): string {
  return value.toString(2).padStart(width, '0');
}

function bitsOf(ip: string): string {
  if (isIP(ip) === 4)
    return ip
      .split('.')
      .map((octet) => binary(Number(octet), 8))
      .join('');
  const groupBits = (group: string): string =>
    group.includes('.') ? bitsOf(group) : binary(Number.parseInt(group, 16), 16);
  const [head = '', tail = ''] = ip
    .replace(/%.*/, '')
    .split('::')
    .map((part) => (part === '' ? '' : part.split(':').map(groupBits).join('')));
  return head.padEnd(128 - tail.length, '0') + tail;
}

/** Undefined for a mask with a gap in it, which the server takes too. */
export function prefixLength(mask: string): number | undefined {
  const bits = bitsOf(mask);
  return /^1*0*$/.test(bits) ? bits.replaceAll('0', '').length : undefined;
}

/** The family and the leading bits. One network holds another if that one's prefix starts with its own. */
export function prefixOf(network: string): string | undefined {
  const [, ip = '', length] = /^(.+)\/(\d+)$/.exec(network) ?? [];
  const bits = isIP(ip) ? bitsOf(ip) : undefined;
  return bits === undefined || Number(length) > bits.length
    ? undefined
    : `${isIP(ip)}:${bits.slice(0, Number(length))}`;
}
