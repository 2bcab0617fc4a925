// What people type into a spec, and what they are told when it cannot be taken.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { unlessErasing } from '../../src/cluster/bare-keys.ts';
import { planAgainst } from '../../src/cluster/plan.ts';
import { readSpec, specWarnings } from '../../src/cluster/spec.ts';
import { observeSecrets } from '../../src/core/observe/secrets.ts';
import { unjudgedSettings } from '../../src/core/plan/advice.ts';
import { revealSecret } from '../../src/host/secrets.ts';
import { renderHbaRule } from '../../src/postgres/hba.ts';
import { scratchDirectory } from '../support/process.ts';

const directory = scratchDirectory();
afterAll(() => rmSync(directory, { recursive: true }));

function write(name, content) {
  writeFileSync(join(directory, name), content);
  return join(directory, name);
}

const base = write(
  'base.yaml',
  `name: orders
primary: db1
servers: { db1: { host: one.invalid }, db2: { host: two.invalid }, db3: { host: three.invalid } }
postgres: { version: 17, settings: { max_connections: 400 } }
replication: { synchronous: { standbys: [db2] } }
notify: { command: logger }
roles: { app: { connectionLimit: 5 } }
`,
);
const overlay = (text) => readSpec(write('spec.yaml', `extends: base.yaml\n${text}\n`));
const planOf = (spec, from = readSpec(base)) => unlessErasing(spec, planAgainst(spec, from, 'base', 0));

test.for([
  ['postgres:\n  settings:\n    # work_mem: 1MB', /postgres.settings \(.*spec.yaml:3\).*max_connections 400 → 100/],
  ['postgres:\n  settings:\n    max_connections:', /max_connections 400 → 100/],
  ['replication:', /synchronous_standby_names/],
  ['notify:', /notify.command logger → \(none\)/],
  ['servers:\n  db3:', /stop on db3/],
  ['roles:\n  app:\n    connectionLimit:', /connectionLimit 5 → -1/],
])('a bare key takes nothing away: %j', ([text, effect]) => {
  const [bare, written] = [overlay(text), overlay(text.replace(/:(?=\n *#|$)/, ': null'))];
  expect(planOf(bare)).toMatchObject({ steps: [], refusals: [{ message: expect.stringMatching(effect) }] });
  expect(planOf(bare).refusals[0].message).toContain('Write `null` to mean that, or else delete the line.');
  expect(planOf(written).steps).not.toEqual([]);

  // A cluster that an earlier release has taken it from goes on as it is.
  const later = planOf(overlay(`${text}\nrollout: { timeout: 1min }\ndatabases: { shop: {} }`), written);
  expect([later.refusals, later.steps.map(({ action }) => action)]).toEqual([[], ['database']]);
});

test('blocks, infinity and a signed number in quotes are taken', () => {
  const spec = overlay(`archive:
  command: >
    push
    %p
notify:
  command: |
    one
    two
roles: { app: { validUntil: infinity, connectionLimit: "-1" } }
postgres:
  hba: |
    # clients
    host all all 10.0.0.0/8 \\
      md5

    local all all peer`);
  expect([spec.archive.command, spec.notify.command]).toEqual(['push %p', 'one\ntwo']);
  expect(spec.roles[0]).toMatchObject({ validUntil: undefined, connectionLimit: -1 });
  expect(spec.postgres.hba.map(renderHbaRule)).toEqual(['host all all 10.0.0.0/8 md5', 'local all all peer']);
});

test.for([
  ['backup:\n  schedules:\n    - cron: */5 * * * *', /^[^\n]*:4:\d+\n.*starts with \*.*\n.*in quotes[^\n]*$/],
  ['backup: { schedules: [{ cron: * * * * * }] }', /starts with \*.*\n.*in quotes/],
  ['backup:\n  schedules:\n    - cron: @daily', /starts with one of.*\n.*in quotes/],
  ['postgres:\n  settings:\n    listen_addresses: *', /:4:\d+\n.*starts with \*.*\n.*in quotes/],
  ['postgres: { version: 15.2 }', /15.2 is a minor version.*\n.*`version: 15` and `minorVersion: "15.2"`/],
  ['postgres: { version: 17.10 }', /`minorVersion: "17.10"`/],
  ['version: 17', /version of the spec format.*\n.*under `postgres`/],
  [
    'postgres:\n  hba: |\n    # one\n    local all all peer\n    host all all\n',
    /:6:1 {2}postgres.hba\[1\]\n.*too few fields/,
  ],
  ['postgres: { settings: { app.settings.ttl: 1 } }', /more than one dot.*\n.*a database or a role/],
  [`roles: { app: { settings: { app.${'x'.repeat(64)}: 1 } } }`, /cut a part of this name/],
  ['archive: { directory: "s3://bucket/wal" }', /a URL, and not a path/],
])('names the cause of %j', ([text, message]) => expect(() => overlay(text)).toThrow(message));

test('*** is refused only where import would have put it, and a colon makes no URL', () => {
  expect(overlay('archive: { command: rsync --include=wal/*** %p there }').archive.command).toContain('***');
  expect(() => overlay('archive: { command: push --password *** %p }')).toThrow('stands for a password');
  expect(overlay('archive: { directory: "/mnt/nas:/wal" }').archive.directory).toBe('/mnt/nas:/wal');
});

test('a setting that pgsteady does not know is left to the server', () => {
  const known = overlay(
    'postgres: { version: 15, settings: { output_plugin_libraries: [pgoutput, a b], extension_destdir: /x } }',
  );
  expect([known.postgres.settings.output_plugin_libraries, unjudgedSettings(known)]).toEqual(['pgoutput, "a b"', []]);
  expect(unjudgedSettings(overlay('postgres: { settings: { from_next_year: [a, b] } }'))).toEqual([
    expect.stringContaining('"from_next_year"'),
  ]);
});

test('a secret file is decoded as a spec is, or its fault is named', () => {
  const read = (bytes) => revealSecret({ file: write('secret', bytes) }, {});
  const utf16 = Buffer.from('\uFEFFpäss\r\n', 'utf16le');
  expect([utf16, Buffer.from(utf16).swap16(), utf16.subarray(2), '\uFEFFpäss\n'].map(read)).toEqual(
    Array(4).fill('päss'),
  );
  expect(() => read(Buffer.from('päss', 'latin1'))).toThrow('neither UTF-8 nor UTF-16');
  write('secret', 'pass \n');
  expect(observeSecrets(overlay('roles: { app: { password: { file: secret } } }'), {}).warnings).toEqual([
    'roles.app.password ends with white space, which counts as part of it.',
  ]);
});

test('among many rules, each is told of the first that hides it', () => {
  const many = Array.from({ length: 500 }, (_, index) => `host all all 10.${index >> 8}.${index & 255}.0/24 md5`);
  const hba = ['host all all 10.1.7.0/25 md5', ...many, 'host all all 10.0.0.0/8 md5', 'host a b 10.1.7.1/32 md5'];
  expect(specWarnings(overlay(`postgres: ${JSON.stringify({ hba })}`))).toEqual([
    expect.stringMatching(/^postgres.hba\[502\].*the earlier rule "host all all 10.1.7.0\/25 md5"/),
  ]);
});
