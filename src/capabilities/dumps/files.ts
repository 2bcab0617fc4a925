// What a server needs in order to dump with no workstation there.
import { type Layout, layoutInputs, passwordFile } from '../../core/server/layout.js';
import { needed } from '../../core/spec/needs.js';
import type { Server, Spec } from '../../core/spec/spec.js';
import { type Files, unitFile, unitText } from '../../host/files.js';
import { assignments } from '../../host/shell.js';
import { REPLICATION_ROLE, slotSuffix } from '../../postgres/names.js';
import { conninfo, quoteLiteral } from '../../postgres/quote.js';
import { milliseconds } from '../../postgres/units.js';
import { calendarLines, settingIn, timerUnit, unitPrefix } from '../backup/index.js';
import { PROGRAMS } from './scripts.js';
import { type Dumps, type Keep, spareStandbys } from './spec.js';

function allDatabasesQuery(spec: Spec): string {
  const own = needed(spec, 'serviceDatabases').flatMap(({ name, inUse }) => (inUse ? quoteLiteral(name) : []));
  return `select datname from pg_database where datallowconn and not datistemplate and datconnlimit <> -2
    and datname <> all (array[${own.join(', ')}]::name[]) order by 1`;
}

function settingsOf(spec: Spec, dumps: Dumps, server: Server, layout: Layout): string {
  const { directory, databases = [], keep, parallelism, drill } = dumps;
  const { BIN_DIR, DATA_DIR, CONFIG_DIR, WORK_DIR, SESSION_OPTIONS } = layoutInputs(layout);
  const spares = spareStandbys(spec);
  const turn = spares.findIndex(({ name }) => name === server.name);
  const preferred = turn < 0 ? spares : spares.slice(0, turn);
  const login = { user: REPLICATION_ROLE, dbname: 'postgres', passfile: passwordFile(layout), connect_timeout: '10' };
  const tag = slotSuffix(server.name);
  return assignments({
    BIN_DIR,
    DATA_DIR,
    CONFIG_DIR,
    WORK_DIR,
    SESSION_OPTIONS,
    CLUSTER: spec.name,
    SERVER: server.name,
    SERVER_TAG: tag,
    DIRECTORY: directory,
    DATABASES: databases.join('\n'),
    ALL_DATABASES: allDatabasesQuery(spec),
    KEEP_COUNT: keep.count,
    KEEP_SECONDS: keep.seconds,
    PARALLELISM: parallelism,
    IS_SPARE: turn >= 0,
    PREFERRED_SERVERS: preferred.map(({ address, port }) => `${address}/${port}`).join(' '),
    PEER_LOGIN: conninfo(login),
    SCRATCH: drill.directory ? `${drill.directory}/${spec.name}-${tag}.dump-drill` : `${layout.dataDir}.dump-drill`,
    DRILL_CHECK: drill.check,
    DRILL_DATABASE: drill.database,
    DRILL_SECONDS: Math.ceil(milliseconds(drill.timeout ?? '0') / 1000),
  });
}

/** Their path, without `.timer` or `.service`. */
export function dumpUnits(layout: Layout): string {
  return unitFile(`${unitPrefix(layout)}-dump`);
}

function unitsOf({ cron, timeZone }: Dumps, layout: Layout): Files {
  const { instance, major, stateDir } = layout;
  if (!cron || instance === undefined) return {};
  const units = dumpUnits(layout);
  return {
    [`${units}.service`]: unitText({
      Unit: [
        `Description=Dump ${instance}, if this is the server for that`,
        `After=postgresql@${major}-${instance}.service`,
      ],
      Service: [
        'Type=oneshot',
        'User=postgres',
        'Nice=10',
        `ExecStart=${stateDir}/dumps/job dump-if-chosen`,
        `ExecStopPost=${stateDir}/dumps/job resume`,
      ],
    }),
    [`${units}.timer`]: timerUnit(`The dump of ${instance}`, calendarLines([cron], timeZone)),
  };
}

/** By path. */
export function dumpFiles(spec: Spec, server: Server, layout: Layout): Files {
  if (!spec.dumps) return {};
  const own = Object.entries({ settings: settingsOf(spec, spec.dumps, server, layout), ...PROGRAMS });
  return {
    ...Object.fromEntries(own.map(([name, text]) => [`${layout.stateDir}/dumps/${name}`, text])),
    ...unitsOf(spec.dumps, layout),
  };
}

export function fileEndingIn(files: Files, end: string): string | undefined {
  return Object.entries(files).find(([path]) => path.endsWith(end))?.[1];
}

export function keepIn(files: Files): Keep | undefined {
  const settings = fileEndingIn(files, '/settings');
  const numberIn = (name: string): number | undefined => Number(settingIn(settings, name)) || undefined;
  return settings === undefined ? undefined : { count: numberIn('KEEP_COUNT'), seconds: numberIn('KEEP_SECONDS') };
}

export function hasTimer(files: Files): boolean {
  return fileEndingIn(files, '.timer') !== undefined;
}
