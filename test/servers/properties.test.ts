// Quoting and the comparison of values, checked against what a real server makes of them.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { shippedCatalogue } from '../../src/postgres/catalogue.ts';
import { parseConfFile, renderSettings } from '../../src/postgres/conf-file.ts';
import { hbaToken, parseHbaRule, renderHbaRule } from '../../src/postgres/hba.ts';
import { applicationName, slotName } from '../../src/postgres/names.ts';
import { parseQuorum, renderQuorum } from '../../src/postgres/quorum.ts';
import { conninfo, parseConninfo, quoteIdentifier, quoteLiteral, withLiterals } from '../../src/postgres/quote.ts';
import { parseValue } from '../../src/postgres/values.ts';
import { TestCluster } from '../support/cluster.ts';
import { check, line, text, word } from '../support/properties.ts';

let cluster, client;
const value = async (sql, values?) => Object.values((await client.query(sql, values)).rows[0])[0];
const file = (name) => join(cluster.dataDir('db1'), name);

beforeAll(async () => {
  cluster = await TestCluster.create('local', { count: 1 });
  await cluster.apply();
  client = await cluster.connect('db1');
  return () => client.end();
});
afterAll(() => cluster.destroy());

test('text stays text in SQL', () =>
  check(fc.tuple(text, line, fc.boolean()), async ([given, name, conforming]) => {
    await client.query(`set standard_conforming_strings = ${conforming}`);
    const { rows } = await client.query(`select ${quoteLiteral(given)} as ${quoteIdentifier(name)}`);
    expect(rows).toEqual([{ [name]: given }]);
  }));

test('parameters that are written into a statement mean what bound ones do', () =>
  check(fc.tuple(text, fc.array(text)), async (values) => {
    const statement = 'select $1::text as one, $2::text[] as many';
    const { rows } = await client.query(withLiterals(statement, values));
    expect(rows).toEqual([{ one: values[0], many: values[1] }]);
  }));

test('text stays text in a configuration file', () =>
  check(text, async (given) => {
    const [rendered] = renderSettings({ 'app.text': given });
    writeFileSync(file('conf.d/test.conf'), `${rendered}\n`);
    expect(await value("select setting from pg_file_settings where name = 'app.text'")).toBe(given);
    expect(parseConfFile(rendered).entries).toEqual([['app.text', given]]);
  }));

test('a name stays a name in pg_hba.conf', () =>
  check(line, async (name) => {
    writeFileSync(file('pg_hba.conf'), `local all ${hbaToken(name)} peer\n`);
    expect(await value('select user_name::text[] from pg_hba_file_rules')).toEqual([name]);
  }));

test('a rule that the server takes is taken, and written so that it means the same', async () => {
  const oneOf = (...choices) => fc.constantFrom(...choices);
  const names = oneOf('all', '"all"', 'a,b', 'a, b', '+"x y"', 'é\u00a0b', '"a""b"', 'a"b c"d');
  const address = oneOf(
    ...[
      'all',
      'samenet',
      'db_1.invalid',
      '.invalid',
      'bücher.invalid',
      '"10.0.0.0/8"',
      '0/0',
      '10.1/16',
      '010.0.0.1/032',
      '0x7f.1/8',
    ],
    ...[
      '10.0.0.0 255.0.255.0',
      '10.0.0.0\t255.255.0.0',
      '::1 ffff:ffff::',
      '::ffff:10.0.0.1/128',
      'fe80:: ffff::ffff',
      '::/0',
    ],
  );
  const method = oneOf(
    'md5',
    '"trust"',
    'ident map=a',
    'ident "map=a b"',
    'pam pamservice="x',
    'gss include_realm=0,map=a',
    'reject # why',
  );
  const reading = async (rule) => {
    writeFileSync(file('pg_hba.conf'), `${rule}\n`);
    return (await client.query('table pg_hba_file_rules')).rows;
  };
  await check(fc.tuple(oneOf('host', '"hostnossl"'), names, names, address, method), async (fields) => {
    const [theirs, parsed] = [await reading(fields.join(' ')), parseHbaRule(fields.join(' '))];
    expect([theirs[0].error, parsed.cause]).toEqual([null, undefined]);
    expect(await reading(renderHbaRule(parsed.rule))).toEqual(theirs);
  });
});

test('text stays text in a connection string', async () => {
  await client.query('create extension dblink');
  await check(
    fc.string({ unit: word, minLength: 1 }),
    async (given) => {
      const { host, port } = cluster.endpoint('db1');
      const parameters = { host, port: `${port}`, user: 'postgres', application_name: applicationName(given) };
      const seen = await value("select * from dblink($1, 'show application_name') as t (name text)", [
        conninfo(parameters),
      ]);
      expect([seen, parseConninfo(conninfo(parameters))]).toEqual([parameters.application_name, parameters]);
    },
    100,
  );
});

test("any server's name makes a slot, and a synchronous list, that the server takes", () =>
  check(
    fc.string({ unit: word, minLength: 1, maxLength: 90, size: 'max' }),
    async (name) => {
      const slot = slotName(name);
      expect(await value('select slot_name from pg_create_physical_replication_slot($1)', [slot])).toBe(slot);
      await client.query('select pg_drop_replication_slot($1)', [slot]);
      const list = renderQuorum({ method: 'any', count: 1, standbys: [name, 'b'] });
      await client.query(`alter system set synchronous_standby_names = ${quoteLiteral(list)}`);
      expect(parseQuorum(list).standbys).toEqual([applicationName(name), 'b']);
    },
    100,
  ));

/** The server's reading of the text, or undefined if it rejects it. */
async function reading(name, given) {
  const taken = await client.query('select set_config($1, $2, false)', [name, given]).catch(() => undefined);
  const setting = taken && (await value('select setting from pg_settings where name = $1', [name]));
  await client.query('reset all');
  return setting;
}

function ours(name, given) {
  return parseValue(shippedCatalogue(cluster.major), name, given).value;
}

test('numbers and units are read as the server reads them', () => {
  const number = fc.oneof(
    fc.integer({ min: -2, max: 70_000 }).map(String),
    fc.tuple(fc.nat(999), fc.nat(999)).map((parts) => parts.join('.')),
    fc.constantFrom(
      '0x40',
      '0X1f',
      '0100',
      '089',
      '1e3',
      '1.5E2',
      '.5',
      '5.',
      '+70',
      ' 80',
      '2.5',
      '3.5',
      '',
      'ten',
      '1_000',
      '-.5',
    ),
  );
  const unit = fc.constantFrom(
    '',
    '',
    'B',
    'kB',
    'MB',
    ' GB',
    'TB',
    'KB',
    'mb',
    'us',
    'ms',
    's',
    ' min ',
    'h',
    'd',
    'm',
  );
  const name = fc.constantFrom(
    'work_mem',
    'effective_cache_size',
    'lock_timeout',
    'tcp_user_timeout',
    'log_parameter_max_length',
    'default_statistics_target',
    'vacuum_cost_delay',
    'random_page_cost',
  );
  return check(
    fc.tuple(name, number, unit),
    async ([setting, amount, suffix]) => {
      const [theirs, mine] = [await reading(setting, amount + suffix), ours(setting, amount + suffix)];
      // pg_settings prints a real with six digits.
      const shown = (digits) => digits && (/cost/.test(setting) ? Number(Number(digits).toPrecision(6)) : digits);
      expect(shown(mine)).toBe(shown(theirs));
    },
    3000,
  );
});

test('booleans and enums are read as the server reads them', () => {
  const spelling = fc.mixedCase(
    fc.constantFrom(
      'on',
      'o',
      'of',
      'off',
      't',
      'true',
      'tru',
      'y',
      'yes',
      'n',
      'no',
      'f',
      'false',
      '1',
      '0',
      '2',
      'local',
      'remote_apply',
      'partition',
      'debug',
      'info',
      'log',
      'pglz',
      'safe_encoding',
    ),
  );
  const name = fc.constantFrom(
    'enable_sort',
    'synchronous_commit',
    'constraint_exclusion',
    'log_min_messages',
    'wal_compression',
    'backslash_quote',
    'password_encryption',
  );
  return check(
    fc.tuple(name, spelling),
    async ([setting, given]) => {
      expect(ours(setting, given)).toBe(await reading(setting, given));
    },
    1000,
  );
});

test("the shipped catalogue agrees with the server's", async () => {
  const shipped = shippedCatalogue(cluster.major);
  const { rows } = await client.query('select lower(name) as name, vartype as type, context, unit from pg_settings');
  const known = rows.filter(({ name }) => shipped[name]);
  expect(known.length).toBeGreaterThan(rows.length - 5);
  const extremes = await client.query(
    "select lower(name) as name, unnest(coalesce(enumvals, array[min_val])) as value from pg_settings where vartype in ('enum', 'integer')",
  );
  expect(extremes.rows.filter(({ name, value: given }) => ours(name, given) === undefined)).toEqual([]);
  expect(
    known.map(({ name }) => ({
      name,
      type: shipped[name].type,
      context: shipped[name].context,
      unit: shipped[name].unit ?? null,
    })),
  ).toEqual(known);
});
