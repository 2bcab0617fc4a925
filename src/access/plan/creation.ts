// Whether CREATE DATABASE can succeed. It cannot be tried, since no transaction could undo it.
import type { Draft } from '../../plan/draft.js';
import { hasLocale } from '../../plan/identity.js';
import { namesOf } from '../../plan/node.js';
import { encodingOfLocale, sameSpelling } from '../../postgres/encodings.js';
import { countOf, listOf } from '../../text.js';
import type { Catalog } from '../observe/state.js';
import { type Database, templateOf } from '../spec/spec.js';

export type Fault = [key: string, cause: string];

interface Makeup {
  encoding: string;
  ctype: string;
}

/** As the database is, or will be made. A part that is not known is empty. */
export function makeupOf(draft: Draft, name: string, catalog: Catalog): Makeup {
  const found = catalog.databases.get(name);
  if (found) return { encoding: found.encoding, ctype: found.ctype ?? draft.record?.initdb.locale ?? '' };
  const declared = draft.spec.databases.find((database) => database.name === name);
  if (!declared) return { encoding: '', ctype: '' };
  const inherited = makeupOf(draft, templateOf(declared), catalog);
  return { encoding: declared.encoding ?? inherited.encoding, ctype: declared.locale ?? inherited.ctype };
}

/** Undefined for a locale that goes with every encoding, or of which nothing is known. */
function encodingFor(ctype: string, catalog: Catalog): string | undefined {
  if (/^(?:C|POSIX|)$/.test(ctype)) return undefined;
  const inUse = [...catalog.databases.values()].find(
    (other) => other.ctype === ctype && other.encoding !== 'SQL_ASCII',
  );
  return catalog.localeEncodings?.[ctype] ?? encodingOfLocale(ctype) ?? inUse?.encoding;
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
  const { encoding, ctype } = makeupOf(draft, name, catalog);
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
  const { encoding, ctype } = makeupOf(draft, name, catalog);
  const needed = encodingFor(ctype, catalog);
  if (needed !== undefined && !['', 'SQL_ASCII'].includes(encoding) && !sameSpelling(needed, encoding))
    yield [
      'encoding',
      `the locale ${ctype} needs the encoding ${needed}, and not ${encoding}. Give a \`locale\` that fits, such as C.`,
    ];
}
