// Inputs that a preview does not know yet, such as the address of a machine that is still to be made.
import { SECRET_KEYS, revealAll } from '../cluster/pulumi-values.js';
import { type Path, formatPath } from '../core/spec/problem.js';
import { valueAt } from '../core/spec/shape.js';
import { isContainer } from '../core/spec/texts.js';
import { type Machine, isUnknownHost, unknownHost } from '../host/machine.js';
import { listOf } from '../text.js';
import type { Properties } from './inputs.js';

/** What the engine sends in place of a value that is not known yet, for each type. */
const UNKNOWNS = new Set([
  '04da6b54-80e4-46f7-96ec-b56ff0331ba9',
  '1c4a061d-8072-4f0a-a4cb-0ff528b18fe7',
  '3eeb2bf0-c639-47a8-9e75-3b44932eb421',
  '6a19a0b0-7e62-4c92-b797-7f8e31da9cc2',
  'dd056dcd-154b-4c76-9bd3-c8f88648b5ff',
]);

const UNKNOWN_SECRET = '(a secret that is not known yet)';

export function hasUnknown(value: unknown): boolean {
  return typeof value === 'string' ? UNKNOWNS.has(value) : isContainer(value) && Object.values(value).some(hasUnknown);
}

/** It cannot be logged in to yet. */
export function isUnknownMachine({ host, ssh: { jump = '', privateKey } }: Machine): boolean {
  return [host, jump].some(isUnknownHost) || (typeof privateKey === 'function' && privateKey() === UNKNOWN_SECRET);
}

function namesMachine(path: Path): boolean {
  const isEntry = path.at(-2) === 'hosts' || (path.length === 2 && path[0] === 'servers');
  return isEntry || path.at(-1) === 'host' || formatPath(path) === 'failover.witness';
}

/** An unknown machine is a new one. Anything else is as it was last applied, or else absent. */
function standInAt(path: Path, applied: unknown): unknown {
  const [key, before] = [String(path.at(-1)), valueAt(applied, path)];
  const name = unknownHost(
    path.filter((part) => !['servers', 'host', 'hosts', 'address'].includes(String(part))).join('-'),
  );
  if (namesMachine(path)) return key === 'host' || path[0] !== 'servers' ? name : { host: name };
  if (before !== undefined) return before;
  if (key === 'address' || key === 'jump') return name;
  return SECRET_KEYS.has(key) ? UNKNOWN_SECRET : undefined;
}

export interface KnownPart {
  inputs: Properties;
  /** Where the stand-ins are. */
  paths: Path[];
}

/** `applied` is the last spec, with its `specFile`. */
export function knownPartOf(news: Properties, applied: unknown): KnownPart {
  const paths: Path[] = [];
  const fill = (value: unknown, path: Path): unknown => {
    if (typeof value === 'string' && UNKNOWNS.has(value)) {
      paths.push(path);
      return standInAt(path, applied);
    }
    if (Array.isArray(value))
      return value.map((item, index) => fill(item, [...path, index])).filter((item) => item !== undefined);
    if (!isContainer(value)) return value;
    const entries = Object.entries(value).map(([key, item]) => [key, fill(item, [...path, key])] as const);
    return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
  };
  return { inputs: fill(revealAll(news, { keepsNulls: true }), []) as Properties, paths };
}

/** What a reader of that plan has to know. */
export function unknownsText(paths: readonly Path[], applied: unknown): string {
  const keys = (some: readonly Path[]): string => listOf(some.map(formatPath));
  const [machines, others] = [paths.filter(namesMachine), paths.filter((path) => !namesMachine(path))];
  const replaced = machines.filter((path) => valueAt(applied, path) !== undefined);
  return [
    'Some inputs are not known yet, and the update plans again once they are.',
    ...(machines.length > 0 ? [`This plan takes ${keys(machines)} for a new, bare machine.`] : []),
    ...(replaced.length > 0 ? [`If ${keys(replaced)} comes out as it was, that machine is not built again.`] : []),
    ...(others.length > 0 ? [`It shows no change that may come of ${keys(others)}.`] : []),
  ].join('\n');
}
