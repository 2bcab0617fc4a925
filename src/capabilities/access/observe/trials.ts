// Has the server try the text that roles and databases are to get, such as a time zone, in a transaction that is undone.
import { SECRET_TEXT } from '../../../core/spec/references.js';
import type { Spec } from '../../../core/spec/spec.js';
import { PgsteadyError } from '../../../errors.js';
import type { SqlSession } from '../../../host/sql.js';
import { type Catalogue, type Settings, definitionOf } from '../../../postgres/catalogue.js';
import { quoteLiteral } from '../../../postgres/quote.js';
import { present } from '../spec/spec.js';
import type { Catalog } from './state.js';

/** SET wants what these name to be there. ALTER does not, since it may be in another database. */
const NAMING_OBJECTS = [
  'default_tablespace',
  'temp_tablespaces',
  'default_text_search_config',
  'default_table_access_method',
];

function newValues({ roles, databases }: Spec, catalog: Catalog): [string, string][] {
  const differing = (wanted: Settings = {}, found: Settings = {}): [string, string][] =>
    Object.entries(wanted).filter(([name, value]) => found[name] !== value);
  return [
    ...present(databases).flatMap(({ name, settings }) => differing(settings, catalog.databases.get(name)?.settings)),
    ...present(roles).flatMap(({ name, settings, databases: places = [] }) => [
      ...differing(settings, catalog.roles.get(name)?.settings),
      ...places.flatMap((place) => differing(place.settings, catalog.roles.get(name)?.databases.get(place.name))),
    ]),
  ];
}

export async function rejectedSettings(
  sql: SqlSession,
  spec: Spec,
  catalog: Catalog,
  catalogue: Catalogue,
): Promise<Map<string, string>> {
  const rejected = new Map<string, string>();
  for (const [pair, [name, value]] of new Map(newValues(spec, catalog).map((entry) => [entry.join('='), entry]))) {
    if (
      definitionOf(catalogue, name)?.type !== 'string' ||
      (NAMING_OBJECTS.includes(name) && value !== '') ||
      value === SECRET_TEXT
    )
      continue;
    try {
      await sql.query(`begin; select from set_config(${quoteLiteral(name)}, ${quoteLiteral(value)}, true); rollback`);
    } catch (error) {
      if (!(error instanceof PgsteadyError) || sql.closed) throw error;
      rejected.set(pair, error.message.replaceAll('\n', ' '));
      await sql.query('rollback');
    }
  }
  return rejected;
}
