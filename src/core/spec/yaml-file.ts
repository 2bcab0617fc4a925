import { closeSync, fstatSync, lstatSync, openSync, readSync, realpathSync } from 'node:fs';
import {
  CST,
  Lexer,
  LineCounter,
  type Node,
  type Scalar,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  parseAllDocuments,
  visit,
} from 'yaml';
import { decode } from '../../decode.js';
import { PgsteadyError, messageOf } from '../../errors.js';
import { FILE_FAULTS } from '../../host/secrets.js';
import { didYouMean } from '../../text.js';
import { type Path, type Place, type Problem, SpecError } from './problem.js';
import { STAR_NEEDS_QUOTES, yamlFault } from './yaml-faults.js';

const MAX_BYTES = 1024 * 1024;
const MAX_DEPTH = 32;
const MOST_FAULTS = 20;

/** What a spec may still take, over all of the files that it extends. 500 servers with many keys take under half. */
export interface Budget {
  tokens: number;
  values: number;
}

export function fullBudget(): Budget {
  return { tokens: 100_000, values: 30_000 };
}

/** A YAML value that remembers where it was written. */
export interface Located {
  value: string | number | boolean | null | Located[] | Map<string, Located>;
  place: Place;
  keyPlace?: Place;
  /** Its key has nothing after it, not even `null`. */
  isBare?: boolean;
  /** Text whose lines are those of the file. */
  isBlock?: boolean;
}

/** It reads no more than the limit, since a pipe or a device has no size. */
function readBytes(file: string): Buffer {
  const descriptor = openSync(file, 'r');
  try {
    // An error quotes the file, and a pull request could aim a link at anything.
    if (
      lstatSync(file).isSymbolicLink() &&
      fstatSync(descriptor).isFile() &&
      !/^\/dev\/(?:stdin|fd\/\d+)$/.test(file) &&
      !isSpecName(realpathSync(file))
    )
      throw new Error('it is a link to a file that is not named .yaml, .yml or .json');
    const bytes = Buffer.allocUnsafe(MAX_BYTES + 1);
    let length = 0;
    for (let read = 1; read > 0 && length < bytes.length; length += read)
      read = readSync(descriptor, bytes, length, bytes.length - length, null);
    if (length > MAX_BYTES) throw new Error('it is larger than 1 MB, the limit for a spec');
    return bytes.subarray(0, length);
  } finally {
    closeSync(descriptor);
  }
}

export function isSpecName(file: string): boolean {
  return /\.(?:ya?ml|json)$/i.test(file);
}

function readText(file: string): string {
  try {
    return decode(readBytes(file)).replace(/\r(?!\n)/g, '\n');
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    throw new PgsteadyError(`Cannot read ${file}: ${FILE_FAULTS[code] ?? messageOf(error)}.`);
  }
}

/** Parsing takes far more time and memory than splitting into tokens does. Gives where a limit is passed, if it is. */
function offsetPastLimits(text: string, budget: Budget): number | undefined {
  let [offset, flow, inLine] = [0, 0, 0];
  for (const token of new Lexer().lex(text)) {
    flow += token === '[' || token === '{' ? 1 : token === ']' || token === '}' ? -1 : 0;
    inLine = token.endsWith('\n') ? 0 : inLine + Number(token === '-' || token === '?');
    if (--budget.tokens < 0 || flow > MAX_DEPTH || inLine > MAX_DEPTH) return offset;
    if (![CST.DOCUMENT, CST.FLOW_END, CST.SCALAR].includes(token)) offset += token.length;
  }
  return undefined;
}

export function isWithinLimits(text: string): boolean {
  return Buffer.byteLength(text) <= MAX_BYTES && offsetPastLimits(text, fullBudget()) === undefined;
}

/** A number keeps its spelling when that matters: `0600` is octal to PostgreSQL, and `17.10` is not 17.1. */
function scalarValue({ value, source }: Scalar): string | number | boolean | null {
  if (typeof value === 'number') return source === undefined || String(value) === source ? value : source;
  return typeof value === 'string' || typeof value === 'boolean' || value === null ? value : String(source);
}

export function readYamlFile(file: string, budget: Budget): Located {
  const text = readText(file);
  const lineCounter = new LineCounter();
  const placeAt = (offset = 0): Place => {
    const { line, col } = lineCounter.linePos(offset);
    return { file, line: Math.max(line, 1), column: Math.max(col, 1) };
  };
  const fault = (path: Path, offset: number | undefined, cause: string, hint: string): Problem => ({
    path,
    place: placeAt(offset),
    cause,
    hint,
  });
  const past = offsetPastLimits(text, budget);
  if (past !== undefined) {
    const place = { file, line: text.slice(0, past).split('\n').length, column: 1 };
    const cause = `The spec has more than ${budget.tokens < 0 ? `${fullBudget().tokens} tokens` : `${MAX_DEPTH} levels`}, which is the limit.`;
    throw new SpecError([{ path: [], place, cause, hint: 'Is this the right file?' }]);
  }
  // The parser's own check for duplicate keys takes quadratic time.
  const [document, ...rest] = parseAllDocuments(text, { lineCounter, prettyErrors: false, uniqueKeys: false });
  // A `---` at the end starts a document with nothing in it.
  const second = rest.find(({ contents }) => contents && !(isScalar(contents) && contents.source === ''));
  if (!document?.contents)
    throw new SpecError([fault([], 0, 'The file is empty.', 'A spec needs name, primary and servers.')]);
  const problems: Problem[] = [];
  for (const error of [...document.errors, ...document.warnings].slice(0, MOST_FAULTS)) {
    const { line } = placeAt(error.pos[0]);
    const { cause, hint } =
      error.code === 'RESOURCE_EXHAUSTION'
        ? { cause: `The spec has more than ${MAX_DEPTH} levels, which is the limit.`, hint: 'Is this the right file?' }
        : yamlFault(error, text.slice(lineCounter.lineStarts[line - 1], lineCounter.lineStarts[line]).trimEnd());
    // One slip sets off several errors.
    if (!problems.some(({ place }) => place?.line === line)) problems.push(fault([], error.pos[0], cause, hint));
  }
  if (second)
    problems.push(fault([], second.range[0], 'A second YAML document starts here.', 'Keep one spec in a file.'));
  if (problems.length > 0) throw new SpecError(problems);

  // An alias means the last anchor of its name before it. The parser would search the document for each.
  const [anchors, targets] = [new Map<string, Node>(), new Map<Node, Node | undefined>()];
  visit(document, {
    Node: (_key, node) => {
      if (isAlias(node)) targets.set(node, anchors.get(node.source));
      else if (node.anchor) anchors.set(node.anchor, node);
    },
  });
  const isOverlay = document.has('extends');
  const convert = (node: Node | null, path: Path, near?: number): Located => {
    const offset = node?.range?.[0] ?? near;
    const refuse = (cause: string, hint: string, at = offset): never => {
      throw new SpecError([fault(path, at, cause, hint)]);
    };
    // An alias can repeat a long text as well as many values.
    budget.values -= 1 + (isScalar(node) ? Math.floor((node.source?.length ?? 0) / 100) : 0);
    if (budget.values < 0 || path.length > MAX_DEPTH) {
      refuse(
        `The spec has more than ${fullBudget().values} values or ${MAX_DEPTH} levels.`,
        'Look for aliases that multiply.',
      );
    }
    if (isAlias(node)) {
      const target =
        targets.get(node) ??
        refuse(STAR_NEEDS_QUOTES.cause, didYouMean(node.source, anchors.keys()) ?? STAR_NEEDS_QUOTES.hint);
      const [start = 0, end = 0] = target.range ?? [];
      if (offset !== undefined && offset >= start && offset < end) refuse('The alias holds itself.', 'Remove it.');
      return convert(target, path);
    }
    const place = placeAt(offset);
    if (isSeq(node)) return { place, value: node.items.map((item, i) => convert(item as Node, [...path, i], offset)) };
    if (isScalar(node) && node.source?.includes('\uFFFD')) refuse('This text is not UTF-8.', 'Save the file as UTF-8.');
    if (!isMap(node)) {
      const scalar = isScalar(node) ? node : undefined;
      const value = scalar ? scalarValue(scalar) : null;
      return { place, value, isBare: value === null && !scalar?.source, isBlock: scalar?.type === 'BLOCK_LITERAL' };
    }

    const entries = new Map<string, Located>();
    const written = new Map<string, number | undefined>();
    const fold = (name: string): string => (path.at(-1) === 'settings' ? name.toLowerCase() : name);
    const inheritedNames = new Map<string, string>();
    for (const pair of node.items) {
      const key = isScalar(pair.key) ? pair.key : refuse('A key must be plain text.', 'Put the value in quotes.');
      const name = key.source ?? String(key.value);
      const at = key.range?.[0];
      // `{ key }` has always removed an inherited key.
      if (pair.value === null && !(isOverlay && /^[\w.-]+$/.test(name)))
        refuse(
          'This key has no colon, or no space after its colon.',
          'Add it. A value with a comma in it needs quotes.',
          at,
        );
      if (name === '__proto__') refuse('"__proto__" cannot be a key.', 'Choose another name.', at);
      if (name.includes('\uFFFD')) refuse('This text is not UTF-8.', 'Save the file as UTF-8.', at);
      if (written.has(name) && name !== '<<')
        refuse(
          `"${name}" is a duplicate key: it is on line ${placeAt(written.get(name)).line} too.`,
          'Keep one of the two.',
          at,
        );
      written.set(name, at);
      if (name !== '<<') {
        const twin = inheritedNames.get(fold(name));
        if (twin !== undefined && !written.has(twin)) entries.delete(twin);
        entries.set(name, { ...convert(pair.value as Node | null, [...path, name], at), keyPlace: placeAt(at) });
        continue;
      }
      const merged = convert(pair.value as Node | null, path, at);
      for (const { value } of Array.isArray(merged.value) ? merged.value : [merged]) {
        if (!(value instanceof Map)) return refuse('Only maps can be merged with <<.', 'Name the anchor of a map.', at);
        const taken = new Set([...entries.keys()].map(fold));
        for (const [inherited, entry] of value) {
          if (taken.has(fold(inherited))) continue;
          entries.set(inherited, entry);
          inheritedNames.set(fold(inherited), inherited);
        }
      }
    }
    return { place, value: entries };
  };
  return convert(document.contents, []);
}
