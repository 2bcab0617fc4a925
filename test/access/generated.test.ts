// For any roles, databases and extensions, the plan refuses with a reason, or applies and is then empty.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { built, isFull } from '../support/cluster.ts';
import { line } from '../support/properties.ts';

const oneOf = (...choices) => fc.constantFrom(...choices);
const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
const byName = (names, value) =>
  fc.dictionary(oneOf(...names), value, { minKeys: 1, maxKeys: 3, noNullPrototype: true });
const rarely = (rare, usual) => fc.oneof({ arbitrary: usual, weight: 5 }, rare);
const named = (item) => fc.uniqueArray(item, { selector: ({ name }) => name, maxLength: 3 });

const ROLES = ['ann', 'Bob', 'ré né'];
const DATABASES = ['one', 'Two', 'thé'];
const ensure = rarely(oneOf('absent'), oneOf('present'));
const settings = some({
  search_path: oneOf('', '""', '"$user", public', ['A b', 'c']),
  work_mem: oneOf('1MB', 1024, '2.5MB'),
  timezone: rarely(oneOf('Mars/Olympus'), oneOf('europe/berlin', 'UTC')),
  'app.settings.Note': line,
  'app.flag': oneOf(true, 'true', 'on'),
});
const role = some({
  ensure,
  inherit: fc.boolean(),
  createRole: fc.boolean(),
  validUntil: oneOf('infinity', '2040-01-31'),
  memberOf: fc.subarray(['pg_monitor', 'staff']),
  settings,
  databases: some({ postgres: some({ settings }) }),
});
const schema = oneOf('public', 'tools');
const extension = fc.oneof(
  fc.record(
    { name: oneOf('earthdistance', 'hstore', 'plpgsql'), ensure, schema },
    { requiredKeys: ['name'], noNullPrototype: true },
  ),
  fc.record(
    { name: oneOf('cube'), ensure, schema, version: oneOf('1.4', '1.5') },
    { requiredKeys: ['name'], noNullPrototype: true },
  ),
);
const database = fc
  .tuple(
    some({
      ensure,
      owner: oneOf('staff', 'postgres'),
      settings,
      schemas: named(fc.record({ name: oneOf('tools'), ensure })),
      extensions: named(extension),
    }),
    rarely(
      some({
        encoding: oneOf('LATIN1', 'SQL_ASCII'),
        locale: oneOf('C', 'C.UTF-8'),
        template: oneOf('template1', 'postgres', 'seed'),
      }),
      oneOf({}),
    ),
  )
  .map(([usual, makeup]) => ({ ...usual, ...makeup }));

const RUNS = isFull ? 40 : 6;

test.for(isFull ? [[undefined], [18]] : [[undefined]])(
  'each spec in a row is refused, or is applied (%s)',
  { timeout: 900_000 },
  async ([major], context) => {
    const cluster = await built(context, 'local', { count: 1, major });
    await cluster.sql('db1', 'create role staff');
    await cluster.sql('db1', 'create database seed');
    await cluster.sql({ server: 'db1', database: 'seed' }, "create extension cube version '1.4'");
    const specs = fc.sample(fc.record({ roles: byName(ROLES, role), databases: byName(DATABASES, database) }), {
      seed: Number(process.env.PGSTEADY_TEST_SEED ?? 15_18),
      numRuns: RUNS,
    });
    let applied = 0;
    for (const spec of specs) {
      Object.assign(cluster.spec, spec);
      const tokens = (await cluster.plan()).refusals.flatMap(({ token }) => (token ? ['--allow', token] : []));
      const { code, stdout, output } = await cluster.run('apply', '--yes', ...tokens);
      const story = `${JSON.stringify(spec)}\n${output}`;
      expect(output, story).not.toContain('failed');
      if (code !== 0) expect(stdout, story).toMatch(/^refused: (?:roles|databases)\b/m);
      else {
        applied++;
        const { steps, refusals } = await cluster.plan();
        expect([steps, refusals], story).toEqual([[], []]);
      }
    }
    expect(applied).toBeGreaterThan(RUNS / 5);
  },
);
