// Writes src/postgres/catalogues/MAJOR.json from the pg_settings of a real server of each major version.
// Its argument is a directory that has the programs of each in MAJOR/bin.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { MAJOR_VERSIONS } from '../src/postgres/catalogue.js';

/** Values that depend on how the server was built, and which Debian's or macOS's builds add. */
const OTHER_BUILDS: Record<string, string[]> = {
  default_toast_compression: ['lz4'],
  wal_compression: ['lz4', 'zstd'],
  wal_sync_method: ['fsync_writethrough'],
  io_method: ['io_uring'],
  file_copy_method: ['clone'],
};

const PATH_OF_THE_BUILD = 'krb_server_keyfile';

async function generate(major: number, bin: string): Promise<void> {
  const directory = mkdtempSync(join(tmpdir(), 'pgsteady-catalogue-'));
  const work = join(directory, 'work');
  mkdirSync(work);
  chmodSync(directory, 0o755);
  chmodSync(work, 0o777);
  const unprivileged = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : {};
  const run = (program: string, ...args: string[]): void => {
    execFileSync(join(bin, program), ['-D', join(work, 'data'), ...args], { ...unprivileged, cwd: work });
  };
  run('initdb', '--username=postgres', '--auth=trust', '--no-locale', '--no-sync');
  run('pg_ctl', 'start', '-l', join(work, 'log'), '-o', `-k ${work} -c listen_addresses=`);
  try {
    const client = new pg.Client({ host: work, port: 5432, user: 'postgres' });
    await client.connect();
    const { rows } = await client.query<{ name: string; values: string[] | null }>(
      `select lower(name) as name, vartype as type, context, unit, boot_val as default,
              min_val::float8 as min, max_val::float8 as max, enumvals as values
         from pg_settings order by lower(name) collate "C"`,
    );
    await client.end();
    const file = `src/postgres/catalogues/${String(major)}.json`;
    // What a later minor release than this one has added stays.
    const catalogue = JSON.parse(readFileSync(file, 'utf8')) as Record<string, object>;
    for (const { name, ...definition } of rows) {
      const values = definition.values && [...new Set([...definition.values, ...(OTHER_BUILDS[name] ?? [])])];
      catalogue[name] = { ...definition, values, ...(name === PATH_OF_THE_BUILD && { default: '' }) };
    }
    const lines = Object.keys(catalogue)
      .sort()
      .map((name) => `"${name}":${JSON.stringify(catalogue[name], (_key, value: unknown) => value ?? undefined)}`);
    writeFileSync(file, `{\n${lines.join(',\n')}\n}\n`);
  } finally {
    run('pg_ctl', 'stop', '-m', 'immediate');
    rmSync(directory, { recursive: true });
  }
}

const [installations = ''] = process.argv.slice(2);
for (const major of MAJOR_VERSIONS) await generate(major, join(installations, String(major), 'bin'));
