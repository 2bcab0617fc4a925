// What is read from the files of a server that cannot be asked.
import { expect, test } from 'vitest';
import { parseCommandLine } from '../../src/postgres/command-line.ts';
import { parseLsn, parseWalDump } from '../../src/postgres/wal.ts';

const SEGMENT_BYTES = 16 * 1024 ** 2;

test.for([
  ['"-D" "/data" "-c" "config_file=/etc/postgresql.conf"', {}],
  ['"-c" "fsync=off" "-cWork_Mem=8MB"', { fsync: 'off', work_mem: '8MB' }],
  ['"--synchronous-commit=local" "-F"', { synchronous_commit: 'local', fsync: 'off' }],
  ['"-c" "synchronous_standby_names="', { synchronous_standby_names: '' }],
  ['"-c" "log_line_prefix=a=b c"', { log_line_prefix: 'a=b c' }],
])('the settings among the arguments %s', ([args, settings]) => {
  expect(parseCommandLine(`/usr/lib/postgresql/17/bin/postgres ${args}\n`, 17)).toEqual(settings);
});

test("where the last record of pg_waldump's output ends", () => {
  const line = (bytes, description) =>
    `rmgr: XLOG        len (rec/tot):     24/ ${bytes}, tx:          0, lsn: 0/03000060, prev 0/03000028, desc: ${description}`;
  const start = parseLsn('0/3000060');
  const { endsBy } = parseWalDump(line(20000, 'FPI'), SEGMENT_BYTES);
  // It crosses two pages, each with a header of 24 bytes.
  expect(endsBy - start).toBeGreaterThanOrEqual(20048);
  expect(endsBy - start).toBeLessThan(20500);
  expect(parseWalDump(line(24, 'SWITCH'), SEGMENT_BYTES)).toEqual({ start, endsBy: parseLsn('0/4000000') });
  expect(parseWalDump('rmgr: cut short', SEGMENT_BYTES)).toBeUndefined();
});
