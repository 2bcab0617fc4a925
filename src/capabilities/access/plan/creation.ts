// Whether CREATE DATABASE can succeed. It cannot be tried, since no transaction could undo it.
import type { Draft } from '../../../core/plan/draft.js';
import { namesOf } from '../../../core/plan/node-facts.js';
import { hasLocale } from '../../../core/plan/preflight/identity.js';
import { encodingOfLocale, sameSpelling } from '../../../postgres/encodings.js';
import { quoteIdentifier } from '../../../postgres/quote.js';
import { countOf, listOf } from '../../../text.js';
import type { Catalog, FoundDatabase } from '../observe/state.js';
import { type Database, templateOf } from '../spec/spec.js';

export type Fault = [key: string, cause: string];

interface Makeup {
  encoding: string;
  ctype: string;
  collation?: FoundDatabase['collation'];
}

/** As the database is, or will be made. A part that is not known is empty. */
export function makeupOf(draft: Draft, name: string, catalog: Catalog): Makeup {
  const found = catalog.databases.get(name);
  if (found) return { ...found, ctype: found.ctype ?? draft.record?.initdb.locale ?? '' };
  const declared = draft.spec.databases.find((database) => database.name === name);
  if (!declared) return { encoding: '', ctype: '' };
  const inherited = makeupOf(draft, templateOf(declared), catalog);
  return {
    encoding: declared.encoding ?? inherited.encoding,
    ctype: declared.locale ?? inherited.ctype,
    collation: declared.locale === undefined ? inherited.collation : undefined,
  };
}

/** Undefined for a locale that goes with every encoding, or of which nothing is known. */
function encodingFor(ctype: string, catalog: Catalog): string | undefined {
  if (/^(?:C|POSIX|)$/.test(ctype)) return undefined;
  const inUse = [...catalog.databases.values()].find(
    (other) => other.ctype === ctype && other.encoding !== 'SQL_ASCII',
  );
  return catalog.localeEncodings?.[ctype] ?? encodingOfLocale(ctype) ?? inUse?.encoding;
}

const UNKNOWN_TO_ICU = ['SQL_ASCII', 'EUC_JIS_2004', 'LATIN10', 'MULE_INTERNAL', 'WIN874'];

function takesEncoding({ provider, locale }: NonNullable<Makeup['collation']>, encoding: string): boolean {
  if (provider === 'icu') return !UNKNOWN_TO_ICU.some((name) => sameSpelling(name, encoding));
  return locale === 'C' || sameSpelling(encoding, 'UTF8');
}

function* templateFaults(draft: Draft, database: Database, catalog: Catalog): Generator<Fault> {
  const name = templateOf(database);
  const found = catalog.databases.get(name);
  if (!found && !draft.spec.databases.some((other) => other.name === name)) {
    if (!catalog.assumed) yield ['template', `there is no database "${name}".`];
    return;
  }
  if (name === 'postgres')
    yield ['template', 'a database with sessions cannot be copied, and pgsteady has one in postgres.'];
  else if (found?.sessions)
    yield ['template', `${name} has ${countOf(found.sessions, 'session')}, and cannot be copied until it has none.`];
  if (found?.hasStaleCollation)
    yield [
      'template',
      `the library that ${name} sorts by has changed. Rebuild its indexes, and run ALTER DATABASE ${quoteIdentifier(name)} REFRESH COLLATION VERSION.`,
    ];
  const { encoding, ctype, collation } = makeupOf(draft, name, catalog);
  if (collation && name !== 'template0' && database.locale !== undefined)
    yield [
      'locale',
      `its template, ${name}, has the ${collation.provider} locale ${collation.locale}, and this names one of the C library's. Remove it, or \`template\`.`,
    ];
  for (const [key, has] of [
    ['encoding', encoding],
    ['locale', ctype],
  ] as const) {
    const wanted = database[key];
    if (
      name !== 'template0' &&
      has !== '' &&
      wanted !== undefined &&
      !(key === 'locale' ? has === wanted : sameSpelling(has, wanted))
    )
      yield [key, `its template, ${name}, has ${has}. Only template0 can be copied into another ${key}.`];
  }
}

export function* creationFaults(draft: Draft, database: Database, catalog: Catalog): Generator<Fault> {
  const { name, locale } = database;
  const lacking = draft.nodes.filter(
    ({ seen, leaving }) => locale !== undefined && seen && !leaving && !hasLocale(seen, locale),
  );
  if (lacking.length > 0)
    yield [
      'locale',
      `${listOf(namesOf(lacking))} ${lacking.length > 1 ? 'lack' : 'lacks'} the locale ${locale ?? ''}, and would refuse its sessions. Generate it there, with locale-gen.`,
    ];
  yield* templateFaults(draft, database, catalog);
  const { encoding, ctype, collation } = makeupOf(draft, name, catalog);
  if (collation && !takesEncoding(collation, encoding))
    yield [
      'encoding',
      `it would get the ${collation.provider} locale ${collation.locale}, which does not go with ${encoding}. Give a \`locale\`, such as C.`,
    ];
  const needed = encodingFor(ctype, catalog);
  if (needed !== undefined && !['', 'SQL_ASCII'].includes(encoding) && !sameSpelling(needed, encoding))
    yield [
      'encoding',
      `the locale ${ctype} needs the encoding ${needed}, and not ${encoding}. Give a \`locale\` that fits, such as C.`,
    ];
}
