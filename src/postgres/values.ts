import { didYouMean, listOf } from '../text.js';
import { type Catalogue, type SettingDefinition, definitionOf } from './catalogue.js';
import { quoteIdentifier } from './quote.js';
import { roundHalfEven, toBaseUnit, unitsFor, withUnit } from './units.js';

/** A value in the one spelling that all its equals share, or why the server would reject it. */
export type ParsedValue = { value: string } | { cause: string; hint: string };

/** Whether a value is a list depends on the setting, never on a comma in it. The elements here are paths. */
const PATH_LISTS = new Set([
  'shared_preload_libraries',
  'session_preload_libraries',
  'local_preload_libraries',
  'unix_socket_directories',
  'oauth_validator_libraries',
  'output_plugin_libraries',
]);
/** The elements are SQL identifiers: folded to lower case unless quoted. */
const IDENTIFIER_LISTS = new Set(['search_path', 'temp_tablespaces']);
const KEYWORD_LISTS = new Set([
  'createrole_self_grant',
  'datestyle',
  'debug_io_direct',
  'listen_addresses',
  'log_connections',
  'log_destination',
  'restrict_nonsystem_relation_kind',
  'synchronized_standby_slots',
  'wal_consistency_checking',
]);
const CASELESS_STRINGS = new Set(['timezone', 'log_timezone', 'client_encoding']);

/** Spellings that the server takes but does not list. */
const ENUM_ALIASES = new Map([
  ['true', 'on'],
  ['yes', 'on'],
  ['1', 'on'],
  ['false', 'off'],
  ['no', 'off'],
  ['0', 'off'],
  ['archive', 'replica'],
  ['hot_standby', 'replica'],
  ['debug', 'debug2'],
]);

/** SET quotes each of its arguments for these. */
export function isQuotedList(name: string): boolean {
  return PATH_LISTS.has(name) || IDENTIFIER_LISTS.has(name);
}

export function isList(name: string): boolean {
  return isQuotedList(name) || KEYWORD_LISTS.has(name);
}

export function joinList(name: string, elements: readonly string[]): string {
  const plain = IDENTIFIER_LISTS.has(name) ? /^[a-z_][a-z\d_]*$/ : /^[^\s,"]+$/;
  const quoted = (element: string): boolean => /^"(?:[^"]|"")*"$/.test(element);
  return elements.map((each) => (plain.test(each) || quoted(each) ? each : quoteIdentifier(each))).join(', ');
}

export function splitList(name: string, text: string): string[] {
  return [...text.matchAll(/"((?:[^"]|"")*)"|[^,\s"](?:[^,]*[^,\s])?/g)].map(([bare, quoted]) => {
    const element = quoted?.replaceAll('""', '"') ?? bare;
    const folds = KEYWORD_LISTS.has(name) || (IDENTIFIER_LISTS.has(name) && quoted === undefined);
    return folds ? element.toLowerCase() : element;
  });
}

/** The server takes any prefix that is unambiguous. */
export function parseBoolean(text: string): boolean | undefined {
  if (/^(?:t(?:r(?:ue?)?)?|y(?:es?)?|on|1)$/i.test(text)) return true;
  if (/^(?:f(?:a(?:l(?:se?)?)?)?|no?|off?|0)$/i.test(text)) return false;
  return undefined;
}

/** As strtol() with base 0, and then strtod() if a fraction or an exponent follows. */
function leadingNumber(text: string, integer: boolean): { amount: number; rest: string } | undefined {
  const whole = /^\s*([+-]?)(0x[\da-f]+|0[0-7]*|[1-9]\d*)/i.exec(text);
  const [matched = '', sign, digits = ''] = whole ?? [];
  const hexadecimal = /^0x/i.test(digits);
  if (whole && (integer || hexadecimal) && !/^[.e]/i.test(text.slice(matched.length))) {
    const amount = /^0\d/.test(digits) ? Number.parseInt(digits, 8) : Number(digits);
    return { amount: sign === '-' ? -amount : amount, rest: text.slice(matched.length) };
  }
  if (integer && !whole && !text.startsWith('.')) return undefined;
  const [decimal] = /^\s*[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?/i.exec(text) ?? [];
  return decimal === undefined ? undefined : { amount: Number(decimal), rest: text.slice(decimal.length) };
}

function parseNumber({ type, unit, min = -Infinity, max = Infinity }: SettingDefinition, text: string): ParsedValue {
  const number = leadingNumber(text, type === 'integer');
  const suffix = number?.rest.trim() ?? '';
  let amount = number?.amount;
  if (amount !== undefined && suffix !== '') amount = unit ? toBaseUnit(amount, suffix, unit) : undefined;
  if (amount === undefined) {
    return unit
      ? { cause: `"${text}" is not a number with a unit.`, hint: `The units are ${listOf(unitsFor(unit))}.` }
      : { cause: `"${text}" is not a number.`, hint: 'Give a number, with no unit.' };
  }
  if (type === 'integer') amount = roundHalfEven(amount);
  if (amount >= min && amount <= max) return { value: String(amount) };
  const show = (bound: number): string => (unit ? withUnit(bound, unit) : String(bound));
  return { cause: `${text.trim()} is out of range.`, hint: `Give a value from ${show(min)} to ${show(max)}.` };
}

function parseEnum(name: string, values: string[], text: string): ParsedValue {
  const find = (word?: string): string | undefined => values.find((value) => value.toLowerCase() === word);
  const lower = text.toLowerCase();
  const hidden = name === 'client_min_messages' && ['info', 'fatal', 'panic'].includes(lower) ? lower : undefined;
  const value = find(lower) ?? find(ENUM_ALIASES.get(lower)) ?? hidden;
  if (value !== undefined) return { value: name === 'wal_compression' && value === 'on' ? 'pglz' : value };
  return {
    cause: `"${text}" is not a value of ${name}.`,
    hint: didYouMean(text, values) ?? `Use ${listOf(values, 'or')}.`,
  };
}

export function parseValue(catalogue: Catalogue, name: string, text: string): ParsedValue {
  const definition = definitionOf(catalogue, name);
  switch (definition?.type) {
    case 'bool': {
      const value = parseBoolean(text);
      if (value === undefined) return { cause: `"${text}" is not a boolean.`, hint: 'Use on or off.' };
      return { value: value ? 'on' : 'off' };
    }
    case 'integer':
    case 'real':
      return parseNumber(definition, text);
    case 'enum':
      return parseEnum(name, definition.values ?? [], text);
    default:
      if (isList(name)) return { value: joinList(name, splitList(name, text).filter(Boolean)) };
      return { value: CASELESS_STRINGS.has(name) ? text.toLowerCase() : text };
  }
}

/** An absent value is the default. */
export function canonicalValue(catalogue: Catalogue, name: string, text: string | undefined): string | undefined {
  const given = text ?? definitionOf(catalogue, name)?.default;
  if (given === undefined) return undefined;
  const parsed = parseValue(catalogue, name, given);
  return 'value' in parsed ? parsed.value : given;
}

export function sameValue(catalogue: Catalogue, name: string, a: string | undefined, b: string | undefined): boolean {
  return a === b || canonicalValue(catalogue, name, a) === canonicalValue(catalogue, name, b);
}

/** A real number as pg_settings has it. */
export function sixDigits(catalogue: Catalogue, name: string, text: string): string {
  return Number(canonicalValue(catalogue, name, text)).toPrecision(6);
}

/** As SHOW would print it. */
export function displayValue(catalogue: Catalogue, name: string, text: string | undefined): string | undefined {
  const definition = definitionOf(catalogue, name);
  if (!definition || definition.type === 'string') return text ?? definition?.default;
  const value = canonicalValue(catalogue, name, text);
  const amount = Number(value);
  if (!Number.isFinite(amount)) return value;
  if (/_(?:permissions|file_mode)$/.test(name)) return amount.toString(8).padStart(4, '0');
  return definition.unit ? withUnit(amount, definition.unit) : value;
}
