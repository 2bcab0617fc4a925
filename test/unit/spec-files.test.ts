// Specs as people save them, and files that are no specs at all.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { planAgainst } from '../../src/cluster/plan.ts';
import { readSpec } from '../../src/cluster/spec.ts';
import { revealSecret } from '../../src/host/secrets.ts';
import { OVERSIZED } from '../support/oversized.ts';
import { scratchDirectory } from '../support/process.ts';
import { documentWith } from '../support/specs.ts';

const root = scratchDirectory();
const directory = join(root, 'Übung für José');
mkdirSync(directory);
afterAll(() => rmSync(root, { recursive: true }));

function write(content, name = 'my spec.yaml') {
  writeFileSync(join(directory, name), content);
  return join(directory, name);
}

const CLEAN = `name: orders
primary: db1
servers:
  db1: { host: one.invalid, port: 5433, promotable: true }
  db2: { host: two.invalid, port: 5433, promotable: true }
postgres:
  version: 17
  settings:
    jit: off
    track_io_timing: on
    max_connections: 200
    wal_compression: lz4
    log_file_mode: "0640"
replication:
  synchronous: { method: any, commit: "on", standbys: [db1, db2] }
`;
const BASE = readSpec(write(CLEAN.replace(/ {2}settings:\n(?: {4}.*\n)+/, ''), 'base.yaml'));
const planOf = (content) => planAgainst(readSpec(write(content)), BASE, 'base', 0);
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.for(
  Object.entries({
    'a byte-order mark': `\uFEFF${CLEAN}`,
    'UTF-16': utf16(`\uFEFF${CLEAN.replaceAll('\n', '\r\n')}`),
    'UTF-16, big-endian': utf16(`\uFEFF${CLEAN}`).swap16(),
    'UTF-16 with no mark': utf16(CLEAN),
    CRLF: CLEAN.replaceAll('\n', '\r\n'),
    'a Windows code page in a comment': Buffer.from(`# Caf\xe9 \x93quoted\x94 \x85 name: other\n${CLEAN}`, 'latin1'),
    JSON: JSON.stringify(parse(CLEAN), null, '\t'),
    'document markers': `---\n${CLEAN}---\n`,
    'anchors and merge keys': `x-usual: &usual { port: 5433, promotable: true }\n${CLEAN.replaceAll('port: 5433, promotable: true', '<<: *usual')}`,
    'a merged setting in another case': CLEAN.replace('jit: off', '<<: { JIT: on }\n    jit: off'),
    'yes and no': CLEAN.replace('jit: off', 'jit: no')
      .replace('timing: on', 'timing: yes')
      .replace('true', 'yes')
      .replace('"on"', 'yes'),
    'true and false': CLEAN.replace('jit: off', 'jit: false')
      .replace('timing: on', 'timing: True')
      .replace('true', 'on')
      .replace('"on"', 'true'),
    'numbers in quotes': CLEAN.replace(/(?<= )(\d+)\b/g, '"$1"'),
    'a bare octal number': CLEAN.replace('"0640"', '0640'),
    'any case': CLEAN.replace('jit: off', 'JIT: OFF')
      .replace('lz4', 'LZ4')
      .replace('max_conn', 'Max_Conn')
      .replace('any', 'ANY'),
  }),
)('%s gives the same plan', ([, content]) => {
  const shown = ({ steps }) =>
    steps.map(({ server, action, reason, changes }) => ({ server, action, reason, changes }));
  expect(shown(planOf(content))).toEqual(shown(planOf(CLEAN)));
  expect(shown(planOf(content))[0].changes).toContainEqual(
    expect.objectContaining({ name: 'log_file_mode', before: '0600', after: '0640' }),
  );
});

test('a number keeps its spelling', () => {
  expect(readSpec(write(CLEAN.replace('jit: off', 'app.version: 17.10'))).postgres.settings['app.version']).toBe(
    '17.10',
  );
});

test('a secret file loses one trailing newline', () => {
  const secrets = ['a\n', 'a\r\n', 'a\n\n', 'a'].map((text) => revealSecret({ file: write(text, 'secret') }, {}));
  expect(secrets).toEqual(['a', 'a', 'a\n', 'a']);
});

test.for([
  ['tabs', CLEAN.replace('  version', '\tversion'), /my spec.yaml:7:1\n.*[Tt]ab/],
  [
    'a duplicate key',
    `${CLEAN}primary: db2\n`,
    /my spec.yaml:16:1\n {2}"primary" is a duplicate key: it is on line 2 too/,
  ],
  ['two documents', `${CLEAN}---\n${CLEAN}`, /my spec.yaml:16:1\n {2}A second YAML document/],
  ['a cycle', `${CLEAN}extends: my spec.yaml\n`, /my spec.yaml:16:10 {2}extends\n.*in a circle/],
  [
    'a code page in a value',
    Buffer.from(CLEAN.replace('jit: off', 'app.city: M\xfcnchen'), 'latin1'),
    /my spec.yaml:9:15 .*\n.*not UTF-8/,
  ],
])('%s is refused, with its line', ([, content, message]) => expect(() => readSpec(write(content))).toThrow(message));

test.for(Object.entries(OVERSIZED))('%s is refused', ([, [content, message]]) =>
  expect(() => readSpec(write(content))).toThrow(message),
);

test('500 servers with many keys are within the limits', () => {
  const document = documentWith(500);
  for (const server of Object.values(document.servers))
    Object.assign(server, {
      address: server.host,
      port: 5433,
      priority: 5,
      ssh: { user: 'root' },
      settings: { work_mem: '1MB', jit: 'off' },
    });
  expect(readSpec(write(stringify(document))).servers).toHaveLength(500);
});
