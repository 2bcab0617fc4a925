import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { readSpec } from '../../src/cluster/spec.ts';
import { ROOT, scratchDirectory } from '../support/process.ts';
import { schemaErrors } from '../support/schemas.ts';

const directory = scratchDirectory();
afterAll(() => rmSync(directory, { recursive: true }));

function write(name, text) {
  mkdirSync(dirname(join(directory, name)), { recursive: true });
  writeFileSync(join(directory, name), text);
  return join(directory, name);
}

function errorOf(text) {
  try {
    readSpec(write('spec.yaml', text));
  } catch (error) {
    return error.message.replaceAll(`${directory}/`, '');
  }
}

const BASE = `name: orders
primary: db1
postgres: { version: 17 }
servers:
  db1: { host: one.invalid }
  db2: { host: two.invalid }
`;
write('base.yaml', BASE);

test.for(['stacks/local.yaml', 'stacks/staging.yaml', 'stacks/production.yaml', 'test/fixtures/every-key.yaml'])(
  '%s is valid, by the parser and by the schema',
  (file) => {
    expect(readSpec(join(ROOT, file)).servers.length).toBeGreaterThanOrEqual(3);
    expect(schemaErrors('spec', parse(readFileSync(join(ROOT, file), 'utf8')))).toEqual([]);
  },
);

test('the schema refuses what the parser does', () => {
  expect(schemaErrors('spec', { ...parse(BASE), primry: 'db1' })).toContain(' must NOT have additional properties');
  expect(schemaErrors('spec', { name: 'orders' })).toContain(" must have required property 'primary'");
  expect(schemaErrors('spec', { extends: 'base.yaml', servers: { db2: null } })).toEqual([]);
});

test('fills in defaults, and makes paths absolute', () => {
  const spec = readSpec(join(ROOT, 'test/fixtures/every-key.yaml'));
  expect(spec.servers[2]).toMatchObject({
    name: 'beta',
    address: 'beta.invalid',
    port: 6000,
    dataDir: '/var/lib/postgresql/16/ledger',
    ssh: { user: 'root', port: 2222, privateKey: { file: join(ROOT, 'test/fixtures/secrets/id_ed25519') } },
  });
  expect(spec.servers[3]).toMatchObject({ delayMs: 86_400_000, promotable: false });
  expect(spec.postgres.settings).toEqual({
    max_connections: '250',
    jit: 'off',
    shared_preload_libraries: 'auto_explain, pg_stat_statements',
  });
  expect(spec.postgres.hba[0]).toMatchObject({ databases: ['ledger', '"audit log"'], options: ['map=staff'] });
});

test('extends merges maps, replaces lists and removes nulls, with each path relative to its own file', () => {
  write(
    'common/base.yaml',
    `${BASE.replace('17 }', '17, settings: { Work_Mem: 1MB, jit: off }, hba: [local a a peer] }')}ssh: { knownHosts: hosts }\n`,
  );
  const spec = readSpec(
    write(
      'over.yaml',
      'extends: common/base.yaml\nservers: { db2: null }\npostgres: { settings: { work_mem: 2MB }, hba: [] }\n',
    ),
  );
  expect(spec).toMatchObject({
    servers: [{ name: 'db1' }],
    ssh: { knownHosts: join(directory, 'common/hosts') },
    postgres: { hba: [] },
  });
  expect(spec.postgres.settings).toEqual({ work_mem: '2MB', jit: 'off' });
});

test('gives all errors at once, each with its place, cause and a suggestion', () => {
  expect(
    errorOf(`name: orders
primary: db7
servers:
  db1: { host: one.invalid, prot: 5433 }
  db2: { host: two.invalid, upstream: db1 }
  db4: { host: four.invalid, upstream: db2 }
postgres:
  version: 17
  settings:
    max_conections: 200
    work_mem: 4mb
replication:
  synchronous: { standbys: [db4] }
poolers: {}
`),
  ).toMatchInlineSnapshot(`
    "spec.yaml:2:10  primary
      No server is named "db7".
      Did you mean "db1"?

    spec.yaml:4:29  servers.db1.prot
      "prot" is not a key here.
      Did you mean "port"?

    spec.yaml:10:5  postgres.settings.max_conections
      PostgreSQL 17 has no setting "max_conections".
      Did you mean "max_connections"?

    spec.yaml:11:15  postgres.settings.work_mem
      "4mb" is not a number with a unit.
      The units are TB, GB, MB, kB and B.

    spec.yaml:13:29  replication.synchronous.standbys[0]
      "db4" streams from db2, so it cannot confirm commits for the primary.
      Remove its \`upstream\`, or take it out of the list.

    spec.yaml:14:1  poolers
      "poolers" is not a key here.
      Did you mean "pooler"?"
  `);
});

test.for([
  ['replication: { synchronous: { count: 2, standbys: [db1, db2] } }', 'wait for 2 standbys, but the list has 1'],
  ['servers: { db3: { host: ONE.invalid, dataDir: /other } }', 'db1 already uses port 5432'],
  ['servers: { db3: { host: one.invalid, port: 1 } }', 'overlaps the dataDir of db1'],
  ['servers: { DB1: { host: three.invalid } }', 'PostgreSQL cannot tell "db1" from "DB1"'],
  ['servers: { db2: { upstream: db3 }, db3: { host: three.invalid, upstream: db2 } }', 'stream from each other'],
  ['servers: { db2: { settings: { max_connections: 9 } } }', 'must be the same on every server'],
  ['servers: { db2: { cloneFrom: { backup: latest } } }', 'There are no backups to clone'],
  ['servers: { db2: { host: -oProxyCommand=x } }', 'not a host name'],
  ['servers: { db2: { host: local } }', 'could not reach a local server'],
  ['servers: { db2: { delay: soon } }', 'not a duration'],
  ['servers: { db1: { delay: 1h } }', 'cannot be the primary'],
  ['ssh: { privateKey: hunter2 }', 'A secret is never written in the spec'],
  ['postgres: { version: null }', 'need a major version'],
  ['postgres: { settings: { port: 1 } }', 'Use `postgres.port`'],
  ['postgres: { settings: { synchronous_standby_names: "*" } }', 'Use `replication.synchronous`'],
  ['postgres: { settings: { max_connections: 0 } }', 'Give a value from 1 to 262143'],
  ['postgres: { settings: { max_connections: 2 } }', 'leaves none for clients'],
  ['postgres: { settings: { wal_level: minimal } }', 'there is no replication'],
  ['postgres: { settings: { io_method: sync } }', 'It exists in PostgreSQL 18'],
  ['postgres: { settings: { work_mem: 1MB, WORK_MEM: 2MB } }', 'is the same setting'],
  ['postgres: { hba: [host all all 10.0.0.1 trust] }', 'write 10.0.0.1/32'],
  ['postgres: { hba: ["local all all peer\\nhost all all all trust"] }', 'must be one line'],
  ['postgres: { settings: { listen_addresses: "localhost, ::1" } }', 'The standbys could not connect'],
  ['rollout: { timeout: 0 }', 'Give at least 1s'],
  ['onDelete: purg', 'Did you mean "purge"?'],
  ['name: a\nname: b', 'Keep one of the two'],
  ['x: &a [*a]', 'The alias holds itself'],
])('refuses %s', ([overlay, message]) => {
  const error = errorOf(`extends: base.yaml\n${overlay}\n`);
  expect(error).toContain(message);
  expect(error).toMatch(/^(?:spec|base)\.yaml:\d+:\d+/);
  expect(error).not.toContain('hunter2');
});

test('a key with no value is an error, unless it is a section that can be empty', () => {
  expect(errorOf(`${BASE}  db3:\nreplication:\n  synchronous:\n`)).toMatchInlineSnapshot(`
    "spec.yaml:7:7  servers.db3
      The key has no value.
      Give a map of keys.

    spec.yaml:9:15  replication.synchronous
      The key has no value.
      Give a map of keys."
  `);
  expect(errorOf('name: orders\nprimary: db1\nservers:\n')).toMatch(/:3:9 +servers\s+The key has no value/);
  expect(errorOf(`${BASE}  db3:\n    host: three.invalid\n    settings:\nreplication:\nssh:\n`)).toBeUndefined();
});

test('names a file that is missing, empty or extends itself', () => {
  expect(errorOf('extends: nowhere.yaml')).toContain('Cannot read nowhere.yaml: there is no such file');
  expect(errorOf('# nothing')).toContain('The file is empty');
  expect(errorOf('extends: spec.yaml')).toContain('extend each other in a circle');
});
