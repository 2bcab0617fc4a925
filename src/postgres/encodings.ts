import { bytesOf, isAscii, textOf } from '../bytes.js';

// prettier-ignore
export const ENCODINGS = [
  'UTF8', 'SQL_ASCII', 'LATIN1', 'LATIN2', 'LATIN3', 'LATIN4', 'LATIN5', 'LATIN6', 'LATIN7', 'LATIN8', 'LATIN9',
  'LATIN10', 'ISO_8859_5', 'ISO_8859_6', 'ISO_8859_7', 'ISO_8859_8', 'EUC_CN', 'EUC_JP', 'EUC_JIS_2004', 'EUC_KR',
  'EUC_TW', 'KOI8R', 'KOI8U', 'MULE_INTERNAL', 'WIN866', 'WIN874', 'WIN1250', 'WIN1251', 'WIN1252', 'WIN1253',
  'WIN1254', 'WIN1255', 'WIN1256', 'WIN1257', 'WIN1258',
];

/** For encodings and locales, which go by several spellings: `en_US.UTF-8` is `en_US.utf8`. */
export function sameSpelling(a: string, b: string): boolean {
  const plain = (name: string): string => name.toLowerCase().replace(/[-_]/g, '');
  return plain(a) === plain(b);
}

export function encodingNamed(name: string): string | undefined {
  return ENCODINGS.find((known) => sameSpelling(known, name));
}

/** Their names outside PostgreSQL. */
// prettier-ignore
const CHARSETS: Record<string, string> = {
  UTF8: 'utf-8', LATIN1: 'iso-8859-1', LATIN2: 'iso-8859-2', LATIN3: 'iso-8859-3', LATIN4: 'iso-8859-4',
  LATIN5: 'iso-8859-9', LATIN6: 'iso-8859-10', LATIN7: 'iso-8859-13', LATIN8: 'iso-8859-14', LATIN9: 'iso-8859-15',
  ISO_8859_5: 'iso-8859-5', ISO_8859_6: 'iso-8859-6', ISO_8859_7: 'iso-8859-7', ISO_8859_8: 'iso-8859-8',
  EUC_CN: 'gb2312', EUC_JP: 'euc-jp', EUC_KR: 'euc-kr', KOI8R: 'koi8-r', KOI8U: 'koi8-u', WIN866: 'cp866',
  WIN874: 'windows-874', WIN1250: 'cp1250', WIN1251: 'cp1251', WIN1252: 'cp1252', WIN1253: 'cp1253', WIN1254: 'cp1254',
  WIN1255: 'cp1255', WIN1256: 'cp1256', WIN1257: 'cp1257', WIN1258: 'cp1258',
};

/** The encoding that a locale's name gives, if it gives one. */
export function encodingOfLocale(locale: string): string | undefined {
  const [, charset = ''] = /\.([^@]+)/.exec(locale) ?? [];
  return Object.entries(CHARSETS).find(([, known]) => sameSpelling(known, charset))?.[0];
}

/** pgsteady's text goes into such a server as it is. */
export function takesUtf8(encoding: string): boolean {
  return ['UTF8', 'SQL_ASCII', undefined].includes(encodingNamed(encoding));
}

function decoderFor(encoding: string): ((bytes: Buffer) => string) | undefined {
  const charset = CHARSETS[encodingNamed(encoding) ?? ''];
  // Without `stream`, some versions of Node.js take cp1252 for Latin-1.
  return charset === undefined ? undefined : (bytes) => new TextDecoder(charset).decode(bytes, { stream: true });
}

const alphabets = new Map<string, Map<string, Buffer>>();

/** The bytes of each character outside ASCII. Node.js has only decoders, so this is one turned round. */
function alphabetOf(encoding: string): Map<string, Buffer> {
  const known = alphabets.get(encoding);
  if (known) return known;
  const decode = decoderFor(encoding);
  const first = /^(?:LATIN|ISO|EUC)/i.test(encoding) ? 0xa0 : 0x80;
  const high = Array.from({ length: 0x100 - first }, (_, index) => first + index);
  const sequences = /^EUC/i.test(encoding)
    ? high.flatMap((lead) => high.map((trail) => Buffer.of(lead, trail)))
    : high.map((byte) => Buffer.of(byte));
  const alphabet = new Map(decode && sequences.map((bytes) => [decode(bytes), bytes]));
  alphabet.delete('\uFFFD');
  alphabets.set(encoding, alphabet);
  return alphabet;
}

/** Whether it is known that the encoding has every character of the text. */
export function canEncode(text: string, encoding: string): boolean {
  if (isAscii(text) || takesUtf8(encoding)) return true;
  return (text.match(/\P{ASCII}/gu) ?? []).every((character) => alphabetOf(encoding).has(character));
}

/** Tables are there for most encodings. Where there is none, only the server can convert. */
export function hasAlphabet(encoding: string): boolean {
  return takesUtf8(encoding) || decoderFor(encoding) !== undefined;
}

/** The text whose bytes, in a file, mean `text` to a server of that encoding. */
export function encoded(text: string, encoding: string): string {
  if (isAscii(text) || takesUtf8(encoding)) return text;
  const alphabet = alphabetOf(encoding);
  return textOf(
    Buffer.concat((text.match(/./gsu) ?? []).map((character) => alphabet.get(character) ?? bytesOf(character))),
  );
}

export function decoded(text: string, encoding: string): string {
  return isAscii(text) || takesUtf8(encoding) ? text : (decoderFor(encoding)?.(bytesOf(text)) ?? text);
}
