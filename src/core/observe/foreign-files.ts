// The configuration of a server that someone else set up. The server says which lines count, in which files and order.
import { dirname, resolve } from 'node:path/posix';
import { isDeepStrictEqual } from 'node:util';
import { bytesOf, textOf } from '../../bytes.js';
import type { SqlSession } from '../../host/sql.js';
import { FILE_LOCATIONS, OBSOLETE, canonicalName } from '../../postgres/catalogue.js';
import { convertHbaLine, convertIdentLine, convertSettings } from '../../postgres/config-text.js';
import { decoded } from '../../postgres/encodings.js';
import {
  elementsOf,
  entriesOf,
  fieldsOf,
  hbaToken,
  parseHbaRule,
  renderHbaRule,
  unquoted,
} from '../../postgres/hba.js';
import type { ServerConfig } from '../server/files.js';

export interface FoundFiles extends ServerConfig {
  /** What the server says is wrong in them, or pgsteady cannot read as the server does. */
  faults: string[];
}

interface Entry {
  file: string;
  line: number;
  error: string | null;
  /** For a rule: its databases, and then its users. */
  names?: string[];
}

interface Answer {
  encoding: string;
  major: number;
  settings: { name: string; value: string }[];
  hba: Entry[];
  ident: Entry[];
  /** A rule names a map, and there is no file of maps. A server runs without that file. */
  lacksMaps: boolean;
  unparsed: Entry[];
  /** Since the server last read them. */
  edited: string[];
}

/** Text that is in the files comes in hex, since nothing has checked its encoding. Before 16, no file includes rules. */
function inHex(text: string): string {
  return String.raw`encode(replace(${text}, '\', '\\')::bytea, 'hex')`;
}

const QUERY = `
  select getdatabaseencoding() as encoding, current_setting('server_version_num')::int / 10000 as major,
    array(select json_build_object('name', name, 'value', ${inHex('setting')}) from pg_file_settings
           where name is not null order by seqno) as settings,
    array(select json_build_object('file', sourcefile, 'line', sourceline, 'error', error) from pg_file_settings
           where error is not null and not exists (select from pg_settings as known
                   where lower(known.name) = lower(pg_file_settings.name) and context = 'postmaster')) as unparsed,
    array(select file from (select sourcefile from pg_file_settings
                            union select current_setting(name) from unnest('{hba_file,ident_file}'::text[]) as name) as files (file)
           where (pg_stat_file(file, true)).modification > pg_conf_load_time() order by 1) as edited,
    array(select json_build_object('file', coalesce(to_json(rule) ->> 'file_name', current_setting('hba_file')), 'line', line_number,
                   'error', case when type is null then coalesce(error, 'it is invalid') end,
                   'names', array(select ${inHex('name')} from unnest(database || user_name) as name))
            from pg_hba_file_rules as rule) as hba,
    array(select json_build_object('file', coalesce(to_json(map) ->> 'file_name', current_setting('ident_file')), 'line', line_number, 'error', error)
            from pg_ident_file_mappings as map where found.has_ident) as ident,
    not found.has_ident and exists (select from pg_hba_file_rules, unnest(options) as option where option like 'map=%') as "lacksMaps"
  from (select (pg_stat_file(current_setting('ident_file'), true)).size is not null as has_ident) as found`;

function fromHex(hex: string): string {
  return textOf(Buffer.from(hex, 'hex'));
}

/** The views lose quotes and some options, so the text of each line is read too. */
class AuthFiles {
  private readonly known = new Map<string, Map<number, string>>();

  constructor(private readonly sql: SqlSession) {}

  private async entries(file: string): Promise<Map<number, string>> {
    const known = this.known.get(file);
    if (known) return known;
    const [row] = await this.sql.query<{ bytes: Buffer }>('select pg_read_binary_file($1) as bytes', [file]);
    const entries = entriesOf(textOf(row?.bytes ?? Buffer.alloc(0)));
    this.known.set(file, entries);
    return entries;
  }

  /** With each @file replaced by the names in that file. */
  private async written(elements: readonly string[], file: string): Promise<string[]> {
    const names: string[] = [];
    for (const element of elements) {
      if (!/^@./.test(element)) names.push(element);
      else {
        const included = resolve(dirname(file), unquoted(element.slice(1)));
        const listed = [...(await this.entries(included)).values()].flatMap(fieldsOf).flatMap(elementsOf);
        names.push(...(await this.written(listed, included)));
      }
    }
    return names;
  }

  async fields({ file, line }: Entry): Promise<string[]> {
    const fields: string[] = [];
    for (const field of fieldsOf((await this.entries(file)).get(line) ?? ''))
      fields.push((await this.written(elementsOf(field), file)).join(','));
    return fields.filter((field) => field !== '');
  }
}

/** Undefined unless it has the databases and users that the server found in it. */
function ruleIn(fields: readonly string[], { names = [] }: Entry): string | undefined {
  const parsed = parseHbaRule(fields.join(' '));
  if (!('rule' in parsed)) return undefined;
  const own = [...parsed.rule.databases, ...parsed.rule.users].map((name) => bytesOf(unquoted(name)).toString('hex'));
  return isDeepStrictEqual(own, names) ? renderHbaRule(parsed.rule) : undefined;
}

/** As a spec would have it, but for quotes that make a name of a keyword. */
function mappingIn(fields: readonly string[], major: number): string {
  const isQuotedKeyword = (field: string, index: number): boolean =>
    major >= 16 && index === 2 && /^"(?:all"$|\+)/.test(field);
  return fields
    .slice(0, 3)
    .map((field, index) => (isQuotedKeyword(field, index) ? field : hbaToken(unquoted(field))))
    .join(' ');
}

export async function askFiles(sql: SqlSession): Promise<FoundFiles> {
  const [answer] = await sql.query<Answer>(QUERY);
  if (!answer) throw new Error('A query of one row returned none.');
  const [files, decode] = [new AuthFiles(sql), (text: string): string => decoded(text, answer.encoding)];
  const place = ({ file, line }: Entry): string => `${file}, line ${line}`;
  // Its words may quote a password.
  const faults = [...answer.unparsed, ...answer.hba, ...answer.ident]
    .filter(({ error }) => error !== null)
    .map((entry) => `the server finds an error in ${place(entry)}`);
  faults.push(...answer.edited.map((file) => `${file} has changed since the last reload`));
  if (answer.lacksMaps) faults.push('an hba rule names a map, and ident_file does not exist');
  const [hba, ident]: [string[], string[]] = [[], []];
  for (const entry of answer.hba.filter(({ error }) => error === null)) {
    const rule = ruleIn(await files.fields(entry), entry);
    if (rule === undefined) faults.push(`pgsteady cannot read the rule in ${place(entry)}`);
    else hba.push(convertHbaLine(rule, decode));
  }
  for (const entry of answer.ident.filter(({ error }) => error === null))
    ident.push(convertIdentLine(mappingIn(await files.fields(entry), answer.major), decode));
  const settings = answer.settings
    .map(({ name, value }) => [canonicalName(name, answer.major), fromHex(value)] as const)
    .filter(([name]) => !FILE_LOCATIONS.has(name) && !OBSOLETE.has(name) && !name.startsWith('pgsteady.'));
  return { settings: convertSettings(Object.fromEntries(settings), decode), hba, ident, faults };
}
