// Checks a document against the schema, and words what zod finds.
import * as z from 'zod';
import { didYouMean, listOf } from '../../text.js';
import { MOST_PROBLEMS, type Path, type Problem } from './problem.js';
import { keysAt } from './schema-keys.js';
import { MAX_SERVERS, type SpecDocument, type SpecSchema } from './schema.js';
import { isContainer } from './texts.js';

type Issue = z.core.$ZodIssue;

const KINDS: Record<string, string> = {
  string: 'text',
  int: 'a whole number',
  number: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a map of keys',
  record: 'a map of keys',
};

export function valueAt(document: unknown, path: Path): unknown {
  return path.reduce((value, part) => (isContainer(value) ? value[part] : undefined), document);
}

function unknownKey(schema: SpecSchema, parent: Path, key: string): Problem {
  const known = keysAt(schema, parent);
  const hint = didYouMean(key, known) ?? `The keys here are ${listOf(known)}.`;
  return { path: [...parent, key], inKey: true, cause: `"${key}" is not a key here.`, hint };
}

function kindOf(value: unknown): string {
  if (isContainer(value)) return Array.isArray(value) ? 'A list' : 'A map';
  if (typeof value === 'boolean' || value === null) return String(value);
  if (typeof value === 'number') return 'This number';
  return typeof value === 'string' && /^\w+:[^\s/]/.test(value) ? 'Text with no space after its colon' : 'This text';
}

/** People give PostgreSQL's version where that of the format goes, and a minor version for a major one. */
function versionFault(path: Path, value: unknown): Pick<Problem, 'cause' | 'hint'> | undefined {
  const [version, major, minor] = /^(1[5-8])(?:\.(\d+))?$/.exec(String(value)) ?? [];
  if (major === undefined || path.at(-1) !== 'version') return undefined;
  const both = minor === undefined ? '' : ` and \`minorVersion: "${version ?? ''}"\``;
  const hint = `Write \`version: ${major}\`${both} under \`postgres\`.`;
  if (path.length === 1) return { cause: 'This key is the version of the spec format.', hint };
  return path[0] === 'postgres'
    ? { cause: `${version ?? ''} is a minor version, and this key takes the major one.`, hint }
    : undefined;
}

function describe(schema: SpecSchema, issue: Issue, document: unknown, parent: Path = []): Problem[] {
  const path = [...parent, ...(issue.path as Path)];
  const value = valueAt(document, path);
  const [cause = '', hint] = issue.message.split('\n');
  if (issue.code === 'unrecognized_keys')
    return issue.keys.slice(0, MOST_PROBLEMS).map((key) => unknownKey(schema, path, key));
  if (value === undefined) return [{ path, cause: `\`${String(path.at(-1))}\` is missing.`, hint: 'Add it.' }];
  const version = versionFault(path, value);
  if (version) return [{ path, ...version }];
  if (hint !== undefined) return [{ path, cause, hint }];
  const shown = kindOf(value);
  switch (issue.code) {
    case 'invalid_union': {
      // The branch of the right kind says the most.
      const fitting = issue.errors.find((issues) =>
        issues.every((one) => one.code !== 'invalid_type' || one.path.length > 0),
      );
      if (fitting) return fitting.flatMap((inner) => describe(schema, inner, document, path));
      break;
    }
    case 'invalid_value': {
      const values = issue.values.map(String);
      const suggestion = typeof value === 'string' ? didYouMean(value, values) : undefined;
      return [
        {
          path,
          cause: `${typeof value === 'string' ? `"${value}"` : shown} is not one of the choices.`,
          hint: suggestion ?? `Use ${listOf(values, 'or')}.`,
        },
      ];
    }
    case 'invalid_type': {
      const cause = value === null ? 'The key has no value.' : `${shown} does not fit here.`;
      return [{ path, cause, hint: `Give ${KINDS[issue.expected] ?? issue.expected}.` }];
    }
    default:
  }
  return [{ path, cause: `${shown} does not fit here.`, hint: 'See this key in the spec reference.' }];
}

function copyOf(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyOf);
  return isContainer(value)
    ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyOf(item)]))
    : value;
}

/** Removes a bad value, or stands in for it where the rest of the document depends on there being one. */
function patch(document: unknown, path: Path): void {
  const [first, second, third] = path;
  const listIndex = path.findIndex((part) => typeof part === 'number');
  let [target, standIn]: [Path, unknown] = [listIndex < 0 ? path : path.slice(0, listIndex), undefined];
  if (path.length === 1 && (first === 'name' || first === 'primary')) standIn = 'unknown';
  else if (first === 'servers' && path.length === 2)
    standIn = { host: `unknown-${Buffer.from(String(second)).toString('hex')}` };
  else if (first === 'servers' && third === 'host') standIn = `unknown-${Buffer.from(String(second)).toString('hex')}`;
  else if (second === 'hba' && listIndex === 2) [target, standIn] = [path.slice(0, 3), 'local none none reject'];
  else if (path.length === 1 && first === 'servers') standIn = {};
  else if (valueAt(document, path) === undefined && listIndex < 0) target = path.slice(0, -1);
  const parent = valueAt(document, target.slice(0, -1));
  const key = target.at(-1);
  if (!isContainer(parent) || key === undefined) return;
  if (standIn === undefined) Reflect.deleteProperty(parent, key);
  else parent[key] = standIn;
}

/**
 * The problems of shape, and as much of the document as is sound, so that the rules which span keys can report
 * theirs in the same run.
 */
export function checkShape(schema: SpecSchema, document: unknown): { problems: Problem[]; sound?: SpecDocument } {
  const servers = valueAt(document, ['servers']);
  const count = isContainer(servers) ? Object.keys(servers).length : 0;
  if (count > MAX_SERVERS)
    return {
      problems: [
        { path: ['servers'], inKey: true, cause: `There are ${count} servers.`, hint: `The limit is ${MAX_SERVERS}.` },
      ],
    };
  let result = schema.safeParse(document);
  const problems =
    result.error?.issues.slice(0, MOST_PROBLEMS).flatMap((issue) => describe(schema, issue, document)) ?? [];
  if (problems.length >= MOST_PROBLEMS) return { problems: problems.slice(0, MOST_PROBLEMS) };
  const rest = copyOf(document);
  for (let round = 0; result.error && round < 4; round++) {
    const found = result.error.issues.flatMap((issue) => describe(schema, issue, rest));
    for (const { path } of found) patch(rest, path);
    result = schema.safeParse(rest);
  }
  return { problems, sound: result.data };
}
