// Where a server's files are. An SSH host gets Debian's layout; a local server keeps everything in or beside its data.
import { join } from 'node:path';
import { machineOf } from '../../host/machine.js';
import type { Inputs } from '../../host/shell.js';
import { plainName } from '../../postgres/names.js';
import { superuserSessionOptions } from '../../postgres/sessions.js';
import { shortHash } from '../../text.js';
import { type Server, type Spec, instanceName } from '../spec/spec.js';

export const STATE_ROOT = '/var/lib/pgsteady';

export interface Layout {
  major: number;
  binDir: string;
  dataDir: string;
  walDir?: string;
  configDir: string;
  /** Where Debian's tools look for the server. It is `configDir`, unless an adopted server has that in its data. */
  debianDir?: string;
  /** pgsteady's record, journal and lock. Its `work` folder is the only part that postgres may write to. */
  stateDir: string;
  logFile: string;
  /** The name in pg_lsclusters, where systemd runs the server. */
  instance?: string;
}

type Places = Pick<Server, 'dataDir' | 'walDir'>;

export function localLayout({ dataDir, walDir }: Places, major: number, binDir: string): Layout {
  const stateDir = `${dataDir}.pgsteady`;
  return { major, binDir, dataDir, walDir, configDir: dataDir, stateDir, logFile: join(stateDir, 'work/server.log') };
}

/** Debian's data directories have the major version in their path. */
export function differOnlyInVersion(dataDir: string, other: string): boolean {
  const withoutVersion = (path: string): string => path.replace(/\/\d\d\//, '/N/');
  return withoutVersion(dataDir) === withoutVersion(other);
}

export function configRoot(major: number): string {
  return `/etc/postgresql/${major}`;
}

export function debianLayout(
  { dataDir, walDir }: Places,
  major: number,
  instance: string,
  configInData = false,
): Layout {
  const debianDir = `${configRoot(major)}/${instance}`;
  return {
    major,
    binDir: `/usr/lib/postgresql/${major}/bin`,
    dataDir,
    walDir,
    configDir: configInData ? dataDir : debianDir,
    debianDir,
    stateDir: `${STATE_ROOT}/${instance}`,
    logFile: `/var/log/postgresql/postgresql-${major}-${instance}.log`,
    instance,
  };
}

/** On an SSH host, before a probe has said what the server is called there. `spare` is for when that name is taken. */
export function guessedLayout(
  spec: Spec,
  server: Server,
  major: number,
  first = firstOnMachine(spec, server),
): { layout: Layout; spare: string } {
  const name = instanceName(spec.name);
  const own = `${name}_${plainName(server.name, 24)}`;
  const spare = first ? own : `${name}_${shortHash(server.dataDir)}`;
  return { layout: debianLayout(server, major, first ? name : own), spare };
}

function firstOnMachine({ servers }: Spec, server: Server): boolean {
  return (servers.find((other) => machineOf(other) === machineOf(server)) ?? server).name === server.name;
}

/** Those of a cluster that is built on empty hosts, by server. */
export function layoutsOf(spec: Spec, major: number): Map<string, Layout> {
  const firsts = new Map(spec.servers.toReversed().map((server) => [machineOf(server), server]));
  const layoutOf = (server: Server): Layout =>
    server.local
      ? localLayout(server, major, '')
      : guessedLayout(spec, server, major, firsts.get(machineOf(server)) === server).layout;
  return new Map(spec.servers.map((server) => [server.name, layoutOf(server)]));
}

export function passwordFile({ stateDir }: Pick<Layout, 'stateDir'>): string {
  return `${stateDir}/pgpass`;
}

/** The variables that every script can rely on. */
export function layoutInputs(layout: Layout): Inputs {
  const name = layout.instance && `${layout.major}-${layout.instance}`;
  return {
    BIN_DIR: layout.binDir,
    DATA_DIR: layout.dataDir,
    WAL_DIR: layout.walDir,
    CONFIG_DIR: layout.configDir,
    DEBIAN_DIR: layout.debianDir,
    STATE_DIR: layout.stateDir,
    WORK_DIR: `${layout.stateDir}/work`,
    LOG_FILE: layout.logFile,
    SESSION_OPTIONS: superuserSessionOptions(layout.major),
    UNIT: name && `postgresql@${name}.service`,
    DROP_IN_FILE: name && `/etc/systemd/system/postgresql@${name}.service.d/pgsteady.conf`,
    BOOT_PASS: name && `/run/postgresql/${name}.boot-pass`,
  };
}
