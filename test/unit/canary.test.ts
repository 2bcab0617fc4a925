// A secret in the wrong place is in no error and no plan: a canary goes to every key, in every kind of mistake.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { planAgainst } from '../../src/cluster/plan.ts';
import { readSpec, specWarnings } from '../../src/cluster/spec.ts';
import { planJson } from '../../src/core/plan/json.ts';
import { PgsteadyError } from '../../src/errors.ts';
import { revealSecret } from '../../src/host/secrets.ts';
import { ROOT, scratchDirectory } from '../support/process.ts';
import { isFull } from '../support/suite.ts';

const directory = scratchDirectory();
const file = join(directory, 'spec.yaml');
afterAll(() => rmSync(directory, { recursive: true }));

const CANARY = 'Canary7Qx';
const MARK = 'THE_PLACE';

/** The least that each section needs, so that a key is judged by its rules too, and not only by its shape. */
const SKELETON = {
  name: 'orders',
  primary: 'db1',
  servers: { db1: { host: 'one.invalid' }, db2: { host: 'two.invalid' }, db3: { host: 'three.invalid' } },
  postgres: { version: 17 },
};
const REPOSITORY = { path: '/backups' };
const SECTIONS = {
  archive: { command: 'cp %p /wal/%f' },
  backup: { repository: REPOSITORY, schedules: [{ type: 'full', cron: '@daily' }] },
  restore: { from: { name: 'old', repository: REPOSITORY } },
  replication: { synchronous: { standbys: ['db2'] } },
  pooler: { hosts: ['app.invalid'] },
  loadBalancer: { hosts: ['app.invalid'] },
  failover: { manager: 'repmgr' },
  notify: { command: 'true' },
};
const NAMES = {
  servers: ['db1'],
  settings: ['work_mem', 'jit', 'wal_level', 'app.api_key'],
  options: ['ldapbindpasswd'],
  environment: ['TOKEN'],
};

function* pathsIn(schema, path = []) {
  if (path.length > 0) yield path;
  for (const option of schema.anyOf ?? []) yield* pathsIn(option, path);
  for (const [key, inner] of Object.entries(schema.properties ?? {})) yield* pathsIn(inner, [...path, key]);
  if (schema.items) yield* pathsIn(schema.items, [...path, 0]);
  if (typeof schema.additionalProperties === 'object')
    for (const name of NAMES[path.at(-1)] ?? ['app']) yield* pathsIn(schema.additionalProperties, [...path, name]);
}

const { else: SCHEMA } = JSON.parse(readFileSync(join(ROOT, 'schemas/spec.schema.json'), 'utf8'));
const PATHS = [...new Map([...pathsIn(SCHEMA)].map((path) => [path.join('.'), path])).values()];

function markedAt(path) {
  const document = structuredClone({ ...SKELETON, [path[0]]: SECTIONS[path[0]] ?? SKELETON[path[0]] });
  let parent = document;
  for (const [index, part] of path.slice(0, -1).entries()) {
    if (typeof parent[part] !== 'object') parent[part] = typeof path[index + 1] === 'number' ? [] : {};
    parent = parent[part];
  }
  parent[path.at(-1)] = MARK;
  return document;
}

const instead = (text) => (yaml) => yaml.replace(MARK, () => text);
const MISTAKES = {
  ...Object.fromEntries(
    [...'!*&@%`|>"\'{[', '!!', '"\\', '- ', '? '].map((lead) => [
      `a value that starts with ${lead}`,
      instead(lead + CANARY),
    ]),
  ),
  'no space after the colon': (yaml) => yaml.replace(new RegExp(` ${MARK}`), CANARY),
  'a bare value': instead(CANARY),
  'two words': instead(`pass ${CANARY}`),
  'a colon inside': instead(`pass: ${CANARY}: x`),
  'a comma inside': instead(`abc,${CANARY}`),
  'text after a quotation': instead(`"abc"${CANARY}`),
  'quotes inside': instead(`'a"b ${CANARY}"'`),
  'a list': instead(`[${CANARY}]`),
  'braces round it': instead(`{${CANARY}}`),
  'a key and a value with no space': instead(`{ password:${CANARY} }`),
  'a map': instead(`{ value: ${CANARY} }`),
  'a URL': instead(`s3://id:${CANARY}@bucket`),
  'a rule': instead(`host all all all ldap ldapbindpasswd=a ${CANARY}`),
};

/** Where the canary is a valid value, such as a name, it is no mistake. But a URL's password never shows. */
function printed(yaml) {
  writeFileSync(file, yaml);
  try {
    const spec = readSpec(file);
    if (!yaml.includes(`:${CANARY}@`)) return '';
    return JSON.stringify([specWarnings(spec), planJson(planAgainst(spec, undefined, 'none', 0))]);
  } catch (error) {
    if (!(error instanceof PgsteadyError)) throw error;
    return error.message;
  }
}

test('the schema gives every key', () => {
  expect(PATHS.length).toBeGreaterThan(250);
  expect(PATHS).toContainEqual(['roles', 'app', 'password']);
});

test.for(Object.entries(MISTAKES))('%s prints no secret', ([, mistake], { task }) => {
  // In `npm test`, each kind of mistake takes another third of the keys.
  const turn = Object.keys(MISTAKES).findIndex((name) => task.name.includes(name));
  const leaks = PATHS.filter((_, index) => isFull || (index + turn) % 3 === 0).flatMap((path) =>
    ['block', 'flow'].flatMap((collectionStyle) => {
      const output = printed(mistake(stringify(markedAt(path), { collectionStyle, aliasDuplicateObjects: false })));
      const at = output.toLowerCase().indexOf(CANARY.slice(1).toLowerCase());
      return at < 0 ? [] : `${path.join('.')}: ${output.slice(Math.max(0, at - 60), at + 40)}`;
    }),
  );
  expect([...new Set(leaks)]).toEqual([]);
});

test.for(['env', 'file', 'config'])('a secret that is given as the name of its %s is not repeated', (key) => {
  expect(() => revealSecret(parse(`${key}: ${CANARY}`), {})).toThrow(/^(?![^]*anary)./);
});
