// An installation of a major version that this machine lacks. The server, initdb and pg_ctl are that version's own.
//
//   psql, pg_isready    this machine's, which work with any server
//   pg_controldata      this machine's, on a copy of the control file in the layout that it knows
//   pg_basebackup       a copy of the files between pg_backup_start() and pg_backup_stop()
//   pg_rewind, pg_waldump and the rest are missing, since each reads only its own version's files.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { unpack } from '../../scripts/embedded-postgres.ts';
import { localInstallations } from '../../src/host/local.ts';

const STAND_INS = { pg_basebackup: 'copy-server.sh', pg_controldata: 'read-control-file.pl' };

/** Gives the directory of its programs. */
export function installOtherVersion(major, parent) {
  const directory = join(parent, `postgres-${major}`);
  mkdirSync(directory);
  const binDir = unpack(major, directory);
  const [ownBinDir] = localInstallations().values();
  for (const program of ['psql', 'pg_isready']) symlinkSync(join(ownBinDir, program), join(binDir, program));
  symlinkSync(join(ownBinDir, 'pg_controldata'), join(binDir, 'pg_controldata.real'));
  // Copied, because postgres may not be allowed into the checkout.
  for (const [program, file] of Object.entries(STAND_INS))
    writeFileSync(join(binDir, program), readFileSync(new URL(file, import.meta.url)), { mode: 0o755 });
  return binDir;
}
