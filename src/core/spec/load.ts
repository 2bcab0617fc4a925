import { realpathSync } from 'node:fs';
import { dirname, isAbsolute, join, relative } from 'node:path';
import { PgsteadyError } from '../../errors.js';
import { entriesOf } from '../../postgres/hba.js';
import type { SpecLanguage } from './part.js';
import { type Path, type Place, type Problem, SpecError, formatPath } from './problem.js';
import { namedMapsIn, sectionsIn } from './schema-keys.js';
import type { SpecSchema } from './schema.js';
import { isContainer } from './texts.js';
import { type Budget, type Located, fullBudget, isSpecName, readYamlFile } from './yaml-file.js';

/** A spec as the user wrote it, after `extends`. Its relative paths are relative to the working directory. */
export interface SpecSource {
  document: unknown;
  locate?: (problem: Problem) => Place | undefined;
  /** The files that it extends. */
  extended?: string[];
  /** The keys with no value that erase one from an extended file, and the document as it would be without them. */
  bareKeys?: { places: string[]; otherwise: unknown };
}

/** The ends of the core's keys that hold a path. One that is on an SSH host must be absolute, which the rules check. */
const PATH_KEY =
  /(?:^|\0)(?:(?:\w+Key|password|(?:settings|options|environment)\0[^\0]+)\0file|ssh\0knownHosts)$|^servers\0[^\0]*\0(?:dataDir|walDir)$/;

const MOST_FILES = 16;

const INNER_SECTIONS = ['initdb', 'settings', 'ident'];

/** Says whether a key with no value is to erase what it inherits. */
type BareKeyRule = (path: Path, place: Place) => boolean;

/** Maps merge, lists are replaced, and null removes a key. Names of settings match in any case. */
function merge(base: Located | undefined, override: Located, erases: BareKeyRule, path: Path = []): Located {
  if (!(override.value instanceof Map)) return override;
  const caseless = path.at(-1) === 'settings';
  const inherited = base?.value instanceof Map ? base.value : new Map<string, Located>();
  const entries = new Map(inherited);
  const spellings = new Map(caseless ? [...inherited.keys()].map((name) => [name.toLowerCase(), name]) : []);
  for (const [key, entry] of override.value) {
    const twin = caseless ? spellings.get(key.toLowerCase()) : key;
    const isInherited = twin !== undefined && inherited.has(twin);
    if (entry.isBare && isInherited && !erases([...path, key], entry.keyPlace ?? entry.place)) continue;
    if (isInherited && (twin !== key || entry.value === null)) entries.delete(twin);
    if (entry.value !== null) entries.set(key, merge(inherited.get(key), entry, erases, [...path, key]));
  }
  return { ...override, value: entries };
}

/** A section whose lines are all commented out is as good as absent. Any other key with no value is an error. */
function withoutEmptySections(schema: SpecSchema, root: Located): Located {
  const [sections, namedMaps] = [[...sectionsIn(schema), ...INNER_SECTIONS], namedMapsIn(schema)];
  const pruned = (node: Located, holdsNames: boolean): Located => {
    if (!(node.value instanceof Map)) return node;
    const entries = [...node.value]
      .filter(([key, { value }]) => value !== null || holdsNames || !sections.includes(key))
      .map(([key, entry]) => [key, pruned(entry, !holdsNames && namedMaps.includes(key))] as const);
    return { ...node, value: new Map(entries) };
  };
  return pruned(root, false);
}

/** The file comes last, after those that it extends. */
function loadChain(schema: SpecSchema, file: string, visited: string[], budget: Budget): Located[] {
  const root = readYamlFile(file, budget);
  if (!(root.value instanceof Map))
    throw new SpecError([
      {
        path: [],
        place: root.place,
        cause: 'This is not a map of keys.',
        hint: 'A spec needs name, primary and servers.',
      },
    ]);
  // A place for anchors, as in a Compose file.
  for (const key of root.value.keys()) if (key.startsWith('x-')) root.value.delete(key);
  const parent = root.value.get('extends');
  if (!parent) return [withoutEmptySections(schema, root)];
  root.value.delete('extends');
  const refuse = (cause: string, hint: string): never => {
    throw new SpecError([{ path: ['extends'], place: parent.place, cause, hint }]);
  };
  const name = typeof parent.value === 'string' ? parent.value : refuse('This is not a path.', 'Name one spec file.');
  if (!isSpecName(name)) refuse('Only a .yaml, .yml or .json file can be extended.', 'Name one of those.');
  if (visited.length === MOST_FILES) refuse(`More than ${MOST_FILES} files extend each other.`, 'Merge some.');
  const real = realpathSync(file);
  if (visited.includes(real)) refuse('These files extend each other in a circle.', 'Remove one `extends`.');
  try {
    return [
      ...loadChain(schema, isAbsolute(name) ? name : join(dirname(file), name), [...visited, real], budget),
      root,
    ];
  } catch (error) {
    if (error instanceof SpecError || !(error instanceof PgsteadyError)) throw error;
    return refuse(error.message, 'The path is relative to this file.');
  }
}

function holdsPath({ parts }: SpecLanguage, path: Path): boolean {
  const isEnd = (end: string): boolean =>
    end
      .split('.')
      .reverse()
      .every((key, index) => path.at(-1 - index) === key);
  return PATH_KEY.test(path.join('\0')) || parts.some(({ paths }) => paths?.some(isEnd));
}

/** `directoryOf` gives what the paths in a file are relative to. */
function plainDocument(language: SpecLanguage, root: Located, directoryOf: (file: string) => string): unknown {
  const plain = ({ value, place }: Located, path: Path): unknown => {
    if (Array.isArray(value)) return value.map((item, index) => plain(item, [...path, index]));
    if (value instanceof Map)
      return Object.fromEntries([...value].map(([key, entry]) => [key, plain(entry, [...path, key])]));
    const isRelative = typeof value === 'string' && /^(?![/~]|$|\w+:\/\/|[^]*-----BEGIN )/.test(value);
    return isRelative && holdsPath(language, path) ? relative('.', join(directoryOf(place.file), value)) || '.' : value;
  };
  return plain(root, []);
}

/** The place of the nearest key on the path that was written. */
function locate(root: Located, { path, inKey }: Problem): Place {
  let node = root;
  for (const part of path) {
    const { value, place } = node;
    if (typeof value === 'string' && typeof part === 'number' && node.isBlock)
      return { ...place, line: place.line + ([...entriesOf(value).keys()][part] ?? 0), column: 1 };
    const child =
      value instanceof Map ? value.get(String(part)) : Array.isArray(value) ? value[Number(part)] : undefined;
    if (!child) return node.keyPlace ?? node.place;
    node = child;
  }
  return inKey ? (node.keyPlace ?? node.place) : node.place;
}

/** Of what a program has given. Its paths are relative to the working directory. */
const IN_PROGRAM: Place = { file: '', line: 0, column: 0 };

function located(value: unknown): Located {
  if (Array.isArray(value)) return { value: value.map(located), place: IN_PROGRAM };
  const entries = isContainer(value) && Object.entries(value).map(([key, item]) => [key, located(item)] as const);
  return { value: entries ? new Map(entries) : (value as Located['value']), place: IN_PROGRAM };
}

export interface LoadOptions {
  /** The file is taken to stand in this one's place. */
  asIf?: string;
  /** Keys that extend the file. */
  overrides?: unknown;
}

export function loadSpecIn(language: SpecLanguage, file: string, options: LoadOptions): SpecSource {
  const { asIf = file, overrides = {} } = options;
  const directoryOf = (read: string): string =>
    read === IN_PROGRAM.file ? '.' : join(dirname(asIf), relative(dirname(file), dirname(read)));
  const chain = loadChain(language.schema, file, [], fullBudget());
  const extended = chain.slice(0, -1).map(({ place }) => place.file);
  if (isContainer(overrides) && Object.keys(overrides).length > 0) chain.push(located(overrides));
  const merged = (erases: BareKeyRule): Located => chain.reduce((base, override) => merge(base, override, erases));
  const places: string[] = [];
  const root = merged((path, place) => places.push(`${formatPath(path)} (${place.file}:${place.line})`) > 0);
  const documentOf = (top: Located): unknown => plainDocument(language, top, directoryOf);
  return {
    document: documentOf(root),
    extended,
    locate: (problem) => [locate(root, problem)].find((place) => place !== IN_PROGRAM),
    bareKeys: places.length > 0 ? { places, otherwise: documentOf(merged(() => false)) } : undefined,
  };
}
