// Text that may hold bytes which are not UTF-8. Each such byte is kept as a lone surrogate, from U+DC80 to U+DCFF.
import { isUtf8 } from 'node:buffer';

const FIRST_SURROGATE = 0xdc00;
const RAW_BYTE = /([\udc80-\udcff])/gu;
const SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

export function isAscii(text: string): boolean {
  return !/\P{ASCII}/u.test(text);
}

export function hasRawBytes(text: string): boolean {
  return text.search(RAW_BYTE) >= 0;
}

export function textOf(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').replace(SEQUENCE, (matched) => {
    const sequence = Buffer.from(matched, 'latin1');
    return isUtf8(sequence)
      ? sequence.toString()
      : String.fromCharCode(...[...sequence].map((byte) => FIRST_SURROGATE + byte));
  });
}

export function bytesOf(text: string): Buffer {
  const parts = text.split(RAW_BYTE);
  return Buffer.concat(
    parts.map((part, index) => (index % 2 ? Buffer.of(part.charCodeAt(0) - FIRST_SURROGATE) : Buffer.from(part))),
  );
}

/** For a reader, as postgresql.conf would have them. */
export function withOctalBytes(text: string): string {
  return text.replace(RAW_BYTE, (byte) => `\\${(byte.charCodeAt(0) - FIRST_SURROGATE).toString(8)}`);
}
