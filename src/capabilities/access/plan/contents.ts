// The schemas and extensions of one database.
import type { Draft } from '../../../core/plan/draft.js';
import { ROLLOUT } from '../../../core/plan/parts.js';
import { formatPath } from '../../../core/spec/problem.js';
import { quoteIdentifier, quoteLiteral } from '../../../postgres/quote.js';
import type { Catalog, Contents, FoundDatabase } from '../observe/state.js';
import { type Database, present, templateOf } from '../spec/spec.js';
import { dependentOn, inOrderOfDropping } from './drops.js';
import { alignExtensions, needsRollout } from './extensions.js';
import { Work, databasePart } from './work.js';

declare module '../../../core/plan/questions.js' {
  interface Questions<Draft> {
    /** What it has to add to a declared database, in the step for its schemas and extensions. */
    fixtureFor?(
      draft: Draft,
      database: string,
      contents: Contents,
    ): { what: string; statements: string[]; inPostgres: string[] } | undefined;
  }
}

const EMPTY: Contents = { schemas: [], extensions: [], fixtures: [] };

/** The owner is looked up on the server: a role's name is stored in one encoding, and this database may have another. */
function ownedSchema(name: string): string[] {
  const owner = '(select pg_get_userbyid(datdba) from pg_database where datname = current_database())';
  const body = `begin execute format('alter schema %I owner to %I', ${quoteLiteral(name)}, ${owner}); end`;
  return [`create schema if not exists ${quoteIdentifier(name)}`, `do ${quoteLiteral(body)}`];
}

/** What a new database gets from its template, once the spec is applied to that. */
function inherited(draft: Draft, database: Database, catalog: Catalog): Contents {
  const name = templateOf(database);
  const [found, declared] = [catalog.databases.get(name), draft.spec.databases.find((other) => other.name === name)];
  const base =
    !found && declared
      ? inherited(draft, declared, catalog)
      : typeof found?.contents === 'object'
        ? found.contents
        : EMPTY;
  const added = present(declared?.extensions ?? []).map(({ name: extension, version, schema }) => {
    const had = base.extensions.find((other) => other.name === extension);
    const usual = catalog.versions?.find((one) => one.name === extension && one.isDefault);
    return {
      ...had,
      name: extension,
      version: version ?? had?.version ?? usual?.version ?? '',
      schema: schema ?? had?.schema ?? usual?.schema ?? 'public',
    };
  });
  const schemas = [
    ...(base.schemas.length > 0 ? base.schemas : [{ name: 'public' }]),
    ...present(declared?.schemas ?? []),
  ];
  return {
    schemas: schemas.map((schema) => ({ name: schema.name, owned: false })),
    extensions: [...added, ...base.extensions],
    dependents: base.dependents,
    fixtures: [],
  };
}

/** What the spec says is absent, and a new database would get. The template keeps its own, so this takes no consent. */
function dropsFromCopy(draft: Draft, work: Work, database: Database, contents: Contents): string[] {
  const statements: string[] = [];
  for (const [key, kind] of [
    ['extensions', 'extension'],
    ['schemas', 'schema'],
  ] as const) {
    // template0 cannot be looked into, and has plpgsql.
    const isCopied = (name: string): boolean => name === 'plpgsql' || contents[key].some((one) => one.name === name);
    const unwanted = database[key].filter(({ name, absent }) => absent && isCopied(name));
    for (const { name } of inOrderOfDropping(unwanted, contents)) {
      const path = ['databases', database.name, key, name];
      const dependent = dependentOn(contents, kind, name);
      if (dependent)
        draft.reportSpecFault(undefined, `${formatPath(path)}: in its template, ${dependent} depends on it.`);
      work.note(path, "its template's", undefined);
      statements.push(`drop ${kind} if exists ${quoteIdentifier(name)}`);
    }
  }
  return statements;
}

/** Our own statements use it, and so do the scripts of many extensions that do not list it as required. */
function lendPlpgsql({ statements }: Work, database: Database, contents: Contents): void {
  const isIn = (extensions: readonly { name: string }[]): boolean => extensions.some(({ name }) => name === 'plpgsql');
  if (statements.length === 0 || isIn(contents.extensions)) return;
  statements.unshift('create extension if not exists plpgsql');
  if (!isIn(present(database.extensions))) statements.push('drop extension plpgsql');
}

export function alignContents(
  draft: Draft,
  database: Database,
  found: FoundDatabase | undefined,
  catalog: Catalog,
): void {
  const { name, owner } = database;
  const contents = found ? (found.contents ?? EMPTY) : inherited(draft, database, catalog);
  if (typeof contents === 'string')
    return draft.refusePart(undefined, `${formatPath(['databases', name])} cannot be looked into: ${contents}`);
  const work = new Work('database');
  const changesHands = owner !== undefined && found !== undefined && owner !== found.owner;
  for (const schema of present(database.schemas)) {
    const existing = contents.schemas.find((other) => other.name === schema.name);
    if (existing?.owned && !changesHands) continue;
    work.note(
      ['databases', name, 'schemas', schema.name],
      found && existing && "another role's",
      `${owner ?? found?.owner ?? 'postgres'}'s`,
    );
    work.statements.push(...ownedSchema(schema.name));
  }
  alignExtensions(draft, work, database, contents, catalog);
  const drops = found ? [] : dropsFromCopy(draft, work, database, contents);
  if (typeof found?.contents === 'object' && !catalog.assumed) lendPlpgsql(work, database, contents);
  const parts = work.changes.length > 0 ? [`the schemas and extensions of ${name}`] : [];
  const batches = [{ database: name, statements: work.statements }];
  for (const fixture of draft.answers.flatMap((answers) => answers.fixtureFor?.(draft, name, contents) ?? [])) {
    parts.push(`${fixture.what}${parts.length > 0 ? '' : `, in ${name}`}`);
    work.statements.push(...fixture.statements);
    batches.push({ database: 'postgres', statements: fixture.inPostgres });
  }
  work.statements.push(...drops);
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
