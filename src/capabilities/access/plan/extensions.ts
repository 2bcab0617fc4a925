// The extensions of one database.
import { desiredSettings } from '../../../core/plan/config/desired.js';
import type { Draft } from '../../../core/plan/draft.js';
import { namesOf } from '../../../core/plan/node-facts.js';
import { formatPath } from '../../../core/spec/problem.js';
import type { Settings } from '../../../postgres/catalogue.js';
import { quoteIdentifier, quoteLiteral } from '../../../postgres/quote.js';
import { splitList } from '../../../postgres/values.js';
import { listOf } from '../../../text.js';
import { getsPackages } from '../../software/index.js';
import type { AvailableVersion, Catalog, Contents } from '../observe/state.js';
import { inDependencyOrder } from '../spec/graph.js';
import { type Database, type Extension, present } from '../spec/spec.js';
import type { Work } from './work.js';

const PRELOAD = 'shared_preload_libraries';

/** These cannot be created until the library of the same name is preloaded. */
const NEED_PRELOAD = new Set([
  'citus',
  'pg_cron',
  'pg_squeeze',
  'pg_stat_kcache',
  'pg_wait_sampling',
  'pgaudit',
  'timescaledb',
]);

function obstacleTo(
  draft: Draft,
  { name, version }: Extension,
  installed: string | undefined,
  catalog: Catalog,
): string | undefined {
  const lacking = draft.nodes.filter(
    (node) =>
      node.managed &&
      !node.leaving &&
      !getsPackages(draft, node) &&
      node.seen?.software?.extensions?.includes(name) === false,
  );
  if (lacking.length > 0)
    return `no package on ${listOf(namesOf(lacking))} provides the extension "${name}". Check its name, or add its package to postgres.extraPackages.`;
  const libraries = splitList(PRELOAD, desiredSettings(draft, draft.primary)[PRELOAD] ?? '');
  if (NEED_PRELOAD.has(name) && !libraries.some((library) => library.endsWith(name)))
    return `${name} needs its library. Add it to postgres.settings.${PRELOAD}.`;
  const versions = catalog.versions?.filter((available) => available.name === name) ?? [];
  if (version === undefined || versions.length === 0 || getsPackages(draft, draft.primary)) return undefined;
  const target = versions.find((available) => available.version === version);
  if (!target)
    return `${name} has no version ${version}. It has ${listOf(versions.map((available) => available.version))}.`;
  return installed === undefined || target.from.includes(installed)
    ? undefined
    : `${name} cannot be updated from ${installed} to ${version}.`;
}

function availableAs({ versions }: Catalog, name: string, version?: string): AvailableVersion | undefined {
  return versions?.find(
    (one) => one.name === name && (version === undefined ? one.isDefault : one.version === version),
  );
}

/** All that CASCADE would bring with it. */
function requirementsOf(catalog: Catalog, { name, version }: Extension): string[] {
  const required = new Set(availableAs(catalog, name, version)?.requires);
  for (const other of required)
    for (const further of availableAs(catalog, other)?.requires ?? []) required.add(further);
  return [...required];
}

/** Why it cannot be put where the spec wants it. */
function misplacement(
  database: Database,
  extension: Extension,
  contents: Contents,
  catalog: Catalog,
): string | undefined {
  const { name, version, schema } = extension;
  const found = contents.extensions.find((other) => other.name === name);
  const unwanted = database.extensions.find(
    (other) => other.absent && requirementsOf(catalog, extension).includes(other.name),
  );
  if (unwanted) return `${name} requires ${unwanted.name}, which is to be absent.`;
  const fixed = found
    ? found.relocatable === false
      ? found.schema
      : null
    : availableAs(catalog, name, version)?.schema;
  if (fixed && schema !== undefined && schema !== fixed)
    return found
      ? `${name} cannot be moved out of the schema ${fixed}.`
      : `${name} can only be in the schema ${fixed}.`;
  const place = schema ?? (found ? undefined : 'public');
  if (fixed || place === undefined || place === 'pg_catalog') return undefined;
  const declared = database.schemas.find((other) => other.name === place);
  // A schema that its own files name is made with it, and which that is may not be known yet.
  const mayBeThere =
    catalog.assumed === true ||
    contents.schemas.some((other) => other.name === place) ||
    (contents.schemas.length === 0 && place === 'public');
  const isUnknown = !found && availableAs(catalog, name, version) === undefined && schema === undefined;
  if (declared ? !declared.absent : mayBeThere || isUnknown) return undefined;
  return `${name} would go into the schema ${place}, which ${declared ? 'is to be absent' : 'is missing. Add it under `schemas`'}.`;
}

/**
 * CASCADE would make a required extension in its default version and schema, so those that the spec names go first.
 * Where a package is installed only by this run, the order is left to the server.
 */
function inOrderOfNeed(creations: ReadonlyMap<Extension, string>, catalog: Catalog): string[] {
  if (creations.size < 2 || [...creations.keys()].every(({ name, version }) => availableAs(catalog, name, version))) {
    const { order } = inDependencyOrder(
      new Map([...creations.keys()].map((extension) => [extension.name, requirementsOf(catalog, extension)])),
    );
    return [...creations]
      .sort(([a], [b]) => order.indexOf(a.name) - order.indexOf(b.name))
      .map(([, statement]) => statement);
  }
  const rows = [...creations].map(
    ([{ name, version }, statement]) =>
      `(${quoteLiteral(name)}, ${version === undefined ? 'null' : quoteLiteral(version)}, ${quoteLiteral(statement)})`,
  );
  const body = `declare statement text; begin for statement in
    with recursive wanted (name, version, creation) as (values ${rows.join(', ')}),
      needs as materialized (
        select name::text collate "default", unnest(requires)::text collate "default" as required
          from pg_available_extension_versions as available join pg_available_extensions using (name)
         where version = coalesce((select version from wanted where wanted.name = available.name), default_version)),
      depths (name, depth) as (
        select name, 0 from wanted union select required, depth + 1 from depths join needs using (name) where depth < 100)
    select creation from wanted join depths using (name) group by name, creation order by max(depth) desc, name
    loop execute statement; end loop; end`;
  return [`do ${quoteLiteral(body)}`];
}

/** Says whether the work can be planned now. */
function isReady(
  draft: Draft,
  database: Database,
  extension: Extension,
  contents: Contents,
  catalog: Catalog,
): boolean {
  const { name, version } = extension;
  const installed = contents.extensions.find((other) => other.name === name)?.version;
  const obstacle =
    obstacleTo(draft, extension, installed === version ? undefined : installed, catalog) ??
    misplacement(database, extension, contents, catalog);
  if (obstacle !== undefined) {
    draft.reportSpecFault(undefined, `${formatPath(['databases', database.name, 'extensions'])}: ${obstacle}`);
    return false;
  }
  const awaitsLibrary = preloads(desiredSettings(draft, draft.primary), name) && !preloads(draft.primary.inForce, name);
  if (awaitsLibrary)
    draft.warn(
      draft.primary,
      `The extension ${name} waits until ${draft.primary.name} has restarted with its library.`,
    );
  return !awaitsLibrary;
}

function preloads(settings: Settings, library: string): boolean {
  return splitList(PRELOAD, settings[PRELOAD] ?? '').includes(library);
}

export function alignExtensions(
  draft: Draft,
  work: Work,
  database: Database,
  contents: Contents,
  catalog: Catalog,
): void {
  const creations = new Map<Extension, string>();
  for (const extension of present(database.extensions)) {
    const { name, version, schema } = extension;
    const [path, target] = [['databases', database.name, 'extensions', name], quoteIdentifier(name)];
    const found = contents.extensions.find((other) => other.name === name);
    if (name === 'pg_stat_statements' && !preloads(desiredSettings(draft, draft.primary), name))
      draft.warn(undefined, `pg_stat_statements records nothing until it is in postgres.settings.${PRELOAD}.`);
    const updates = found && version !== undefined && version !== found.version;
    const moves = found && schema !== undefined && schema !== found.schema;
    if ((found && !updates && !moves) || !isReady(draft, database, extension, contents, catalog)) continue;
    if (!found || updates) work.note(path, found?.version, version ?? 'its default version');
    if (moves) work.note([...path, 'schema'], found.schema, schema);
    const options = `${schema === undefined ? '' : ` schema ${quoteIdentifier(schema)}`}${version === undefined ? '' : ` version ${quoteLiteral(version)}`}`;
    if (!found) creations.set(extension, `create extension if not exists ${target}${options} cascade`);
    if (updates) work.statements.push(`alter extension ${target} update to ${quoteLiteral(version)}`);
    if (moves) work.statements.push(`alter extension ${target} set schema ${quoteIdentifier(schema)}`);
  }
  // One is made in the first schema on the path, which for pgsteady's sessions is pg_catalog.
  if (creations.size > 0)
    work.statements.push('set local search_path = public', ...inOrderOfNeed(creations, catalog), 'reset search_path');
}

/** Whether a new extension may need a package that this plan installs, or a library that it loads by a restart. */
export function needsRollout(draft: Draft, { extensions }: Database, contents: Contents): boolean {
  const { primary } = draft;
  const libraries = (settings: Settings | undefined): string[] => splitList(PRELOAD, settings?.[PRELOAD] ?? '');
  const loaded = libraries(primary.seen?.live?.inForce);
  const coming = libraries(primary.inForce).filter((library) => !loaded.includes(library));
  const installs = draft.nodes.some((node) => getsPackages(draft, node) && node.hasData && !node.copiedFrom);
  return present(extensions)
    .filter(({ name }) => !contents.extensions.some((found) => found.name === name))
    .some(({ name }) => installs || coming.includes(name));
}
