// The schemas and extensions of one database.
import { ROLLOUT } from '../../plan/dependencies.js';
import { desiredSettings } from '../../plan/desired.js';
import type { Draft } from '../../plan/draft.js';
import { namesOf } from '../../plan/node.js';
import type { Settings } from '../../postgres/catalogue.js';
import { quoteIdentifier, quoteLiteral } from '../../postgres/quote.js';
import { splitList } from '../../postgres/values.js';
import { looksUpInEachDatabase } from '../../routing/plan/state.js';
import { CREATE_LOOKUP, letPoolerConnect } from '../../routing/spec/lookup.js';
import { formatPath } from '../../spec/problem.js';
import { listOf } from '../../text.js';
import type { Catalog, Contents, FoundDatabase } from '../observe/state.js';
import { type Database, type Extension, present } from '../spec/spec.js';
import { Work, databasePart } from './work.js';

const PRELOAD = 'shared_preload_libraries';
const EMPTY: Contents = { schemas: [], extensions: [], hasLookup: false };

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

/** The owner is looked up on the server: a role's name is stored in one encoding, and this database may have another. */
function ownedSchema(name: string): string[] {
  const owner = '(select pg_get_userbyid(datdba) from pg_database where datname = current_database())';
  const body = `begin execute format('alter schema %I owner to %I', ${quoteLiteral(name)}, ${owner}); end`;
  return [`create schema if not exists ${quoteIdentifier(name)}`, `do ${quoteLiteral(body)}`];
}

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
      !draft.software.installing.has(node) &&
      node.seen?.software?.extensions?.includes(name) === false,
  );
  if (lacking.length > 0)
    return `no package on ${listOf(namesOf(lacking))} provides the extension "${name}". Check its name, or add its package to postgres.extraPackages.`;
  const libraries = splitList(PRELOAD, desiredSettings(draft, draft.primary)[PRELOAD] ?? '');
  if (NEED_PRELOAD.has(name) && !libraries.some((library) => library.endsWith(name)))
    return `${name} needs its library. Add it to postgres.settings.${PRELOAD}.`;
  const versions = catalog.versions?.filter((available) => available.name === name) ?? [];
  if (version === undefined || versions.length === 0 || draft.software.installing.has(draft.primary)) return undefined;
  const target = versions.find((available) => available.version === version);
  if (!target)
    return `${name} has no version ${version}. It has ${listOf(versions.map((available) => available.version))}.`;
  return installed === undefined || target.from.includes(installed)
    ? undefined
    : `${name} cannot be updated from ${installed} to ${version}.`;
}

function alignExtension(
  draft: Draft,
  work: Work,
  database: string,
  extension: Extension,
  contents: Contents,
  catalog: Catalog,
): void {
  const { name, version, schema } = extension;
  const [path, target] = [['databases', database, 'extensions', name], `extension ${quoteIdentifier(name)}`];
  const found = contents.extensions.find((other) => other.name === name);
  const preloads = (libraries = ''): boolean => splitList(PRELOAD, libraries).includes(name);
  const wanted = preloads(desiredSettings(draft, draft.primary)[PRELOAD]);
  if (name === 'pg_stat_statements' && !wanted)
    draft.warn(undefined, `pg_stat_statements records nothing until it is in postgres.settings.${PRELOAD}.`);
  const [updates, moves] = [
    found && version !== undefined && version !== found.version,
    found && schema !== undefined && schema !== found.schema,
  ];
  if (found && !updates && !moves) return;
  const obstacle = obstacleTo(draft, extension, updates ? found?.version : undefined, catalog);
  if (obstacle !== undefined) return draft.reject(undefined, `${formatPath(path.slice(0, -1))}: ${obstacle}`);
  if (wanted && !preloads(draft.primary.inForce[PRELOAD]))
    return draft.warn(
      draft.primary,
      `The extension ${name} waits until ${draft.primary.name} has restarted with its library.`,
    );
  if (!found || updates) work.note(path, found?.version, version ?? 'its default version');
  if (moves) work.note([...path, 'schema'], found?.schema, schema);
  const options = `${schema === undefined ? '' : ` schema ${quoteIdentifier(schema)}`}${version === undefined ? '' : ` version ${quoteLiteral(version)}`}`;
  // It is made in the first schema on the path, which for pgsteady's sessions is pg_catalog.
  if (!found)
    work.statements.push(
      'set local search_path = public',
      `create extension if not exists ${quoteIdentifier(name)}${options} cascade`,
      'reset search_path',
    );
  if (updates) work.statements.push(`alter ${target} update to ${quoteLiteral(version ?? '')}`);
  if (moves) work.statements.push(`alter ${target} set schema ${quoteIdentifier(schema ?? '')}`);
}

/** Whether a new extension may need a package that this plan installs, or a library that it loads by a restart. */
function needsRollout(draft: Draft, { extensions }: Database, contents: Contents): boolean {
  const { primary } = draft;
  const libraries = (settings: Settings | undefined): string[] => splitList(PRELOAD, settings?.[PRELOAD] ?? '');
  const loaded = libraries(primary.seen?.live?.inForce);
  const coming = libraries(primary.inForce).filter((library) => !loaded.includes(library));
  const installs = [...draft.software.installing].some(({ hasData, copiedFrom }) => hasData && !copiedFrom);
  return present(extensions)
    .filter(({ name }) => !contents.extensions.some((found) => found.name === name))
    .some(({ name }) => installs || coming.includes(name));
}

export function alignContents(
  draft: Draft,
  database: Database,
  found: FoundDatabase | undefined,
  catalog: Catalog,
): void {
  const { name, owner } = database;
  const contents = found?.contents ?? EMPTY;
  if (typeof contents === 'string')
    return draft.block(undefined, `${formatPath(['databases', name])} cannot be looked into: ${contents}`);
  const work = new Work('database');
  const changesHands = owner !== undefined && found !== undefined && owner !== found.owner;
  for (const schema of present(database.schemas)) {
    const existing = contents.schemas.find((other) => other.name === schema.name);
    if (existing?.owned && !changesHands) continue;
    work.note(
      ['databases', name, 'schemas', schema.name],
      existing && "another role's",
      `${owner ?? found?.owner ?? 'postgres'}'s`,
    );
    work.statements.push(...ownedSchema(schema.name));
  }
  for (const extension of present(database.extensions)) alignExtension(draft, work, name, extension, contents, catalog);
  const parts = work.changes.length > 0 ? [`the schemas and extensions of ${name}`] : [];
  const batches = [{ database: name, statements: work.statements }];
  if (!contents.hasLookup && name !== 'postgres' && looksUpInEachDatabase(draft)) {
    parts.push(`the function by which the pooler checks passwords${parts.length > 0 ? '' : `, in ${name}`}`);
    work.statements.push(...CREATE_LOOKUP);
    batches.push({ database: 'postgres', statements: [letPoolerConnect(name)] });
  }
  if (parts.length > 0)
    draft.add(
      draft.primary,
      { action: 'extensions', batches },
      {
        reason: parts.join('; '),
        changes: work.changes,
        part: databasePart(name),
        needs: needsRollout(draft, database, contents) ? [ROLLOUT] : [],
      },
    );
}
