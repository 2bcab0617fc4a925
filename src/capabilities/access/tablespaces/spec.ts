// The key `tablespaces`.
import { posix } from 'node:path';
import type { Path, Problem } from '../../../core/spec/problem.js';
import type { Spec } from '../../../core/spec/spec.js';
import { machineOf } from '../../../host/machine.js';
import { nameRules } from '../spec/rules.js';
import type { AccessDocument } from '../spec/schema.js';
import { type Tablespace, byName, present } from '../spec/spec.js';

export function resolveTablespaces({ tablespaces }: AccessDocument): Tablespace[] | undefined {
  return (
    tablespaces &&
    byName(tablespaces).map(([name, { ensure, path, owner }]) => ({
      name,
      absent: ensure === 'absent',
      path: path === undefined ? '' : posix.normalize(path).replace(/(?<=.)\/$/, ''),
      owner,
    }))
  );
}

export function wantedTablespaces({ tablespaces = [] }: Spec): Tablespace[] {
  return present(tablespaces);
}

function areNested(one: string, other: string): boolean {
  return `${one}/`.startsWith(`${other}/`) || `${other}/`.startsWith(`${one}/`);
}

function* placeRules(spec: Spec, tablespace: Tablespace): Generator<Problem> {
  const at = ['tablespaces', tablespace.name];
  const { path } = tablespace;
  if (path === '') {
    yield { path: at, inKey: true, cause: '`path` is missing.', hint: 'Give its directory.' };
    return;
  }
  const taken = [
    ...spec.servers.flatMap(({ dataDir, walDir = dataDir }) => [dataDir, walDir]),
    ...wantedTablespaces(spec).flatMap((other) => (other.name < tablespace.name && other.path) || []),
  ].find((other) => areNested(other, path));
  if (taken !== undefined)
    yield { path: [...at, 'path'], cause: `It overlaps ${taken}.`, hint: 'Give it a directory of its own.' };

  const machines = spec.servers.map(machineOf);
  const second = spec.servers.find((server, index) => machines.indexOf(machineOf(server)) < index);
  if (second)
    yield {
      path: at,
      inKey: true,
      cause: `A tablespace has the same path on every server, and ${second.name} shares its machine with another.`,
      hint: 'Give each server a machine of its own.',
    };
}

export function* tablespaceProblems(spec: Spec): Generator<Problem> {
  const { tablespaces = [], roles, databases } = spec;
  const isDropped = (items: readonly { name: string; absent: boolean }[], name: string | undefined): boolean =>
    items.some((item) => item.absent && item.name === name);
  const gone = (path: Path, name = ''): Problem => ({
    path,
    cause: `"${name}" is to be dropped.`,
    hint: 'Name another, or keep it.',
  });

  for (const { name } of tablespaces) yield* nameRules(['tablespaces', name], name, /^pg_/);
  for (const tablespace of present(tablespaces)) {
    yield* placeRules(spec, tablespace);
    if (isDropped(roles, tablespace.owner)) yield gone(['tablespaces', tablespace.name, 'owner'], tablespace.owner);
  }
  for (const { name, tablespace } of present(databases))
    if (isDropped(tablespaces, tablespace)) yield gone(['databases', name, 'tablespace'], tablespace);
}
