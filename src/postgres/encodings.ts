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
