// Finds running servers on hosts, and reads all that a spec says of them. It changes nothing.
import type { Importer, RunningServer } from '../../../core/importer.js';
import { type FoundFiles, askFiles } from '../../../core/observe/foreign-files.js';
import { line, sectionsFrom, sectionsUnder } from '../../../core/observe/sections.js';
import { STATE_ROOT } from '../../../core/server/layout.js';
import { type ClusterRecord, parseRecord } from '../../../core/server/record.js';
import { PgsteadyError, messageOf } from '../../../errors.js';
import { type Host, shellOn } from '../../../host/host.js';
import type { Machine } from '../../../host/machine.js';
import { openSql } from '../../../host/sql.js';
import type { Settings } from '../../../postgres/catalogue.js';
import { parseCommandLine } from '../../../postgres/command-line.js';
import { linesOf, listOf } from '../../../text.js';
import discoverScript from '../scripts/discover.sh';
import inspectScript from '../scripts/inspect.sh';
import serviceProbeLib from '../scripts/existing-service-lib.sh';
import { type ExistingService, existingServiceOf } from './existing-service.js';

export interface FoundSetting {
  name: string;
  /** As SHOW has it. */
  value: string;
  /** In its base unit, and whatever this session is. SHOW gives 0 for a TCP option on a socket. */
  stored: string;
  source: string;
  restart: boolean;
  pending: boolean;
}

interface Answer {
  systemId: string;
  major: number;
  version: string;
  inRecovery: boolean;
  settings: FoundSetting[];
  files: FoundFiles;
  receiver: { host: string; port: number } | null;
  senders: { application: string; address: string | null; user: string; slot: string | null; isLogical: boolean }[];
  slots: { name: string; type: string; failover: boolean | null }[];
  initdb: { encoding: string; locale: string };
}

export interface FoundServer extends Answer {
  /** As the user wrote it. */
  label: string;
  machine: Machine;
  hostName: string;
  addresses: string[];
  upstreamAddresses: string[];
  dataDir: string;
  walDir?: string;
  port: number;
  existingService: ExistingService;
  /** The server lists no custom setting, so those on its command line are known only from there. */
  commandLine: Settings;
  /** pgsteady has it already, or has begun to take it over. */
  record?: ClusterRecord;
  /** What each importer has read there, if anything. */
  findings: Map<Importer, unknown>;
  /** The packages of extensions, and the poolers and balancers that run on its host. */
  extraPackages: string[];
  proxies: string[];
}

/** The value in force. */
export function shown({ settings }: Pick<Answer, 'settings'>, name: string): string {
  return settings.find((setting) => setting.name === name)?.value ?? '';
}

const QUERY = `
  select (pg_control_system()).system_identifier::text as "systemId", pg_is_in_recovery() as "inRecovery",
    current_setting('server_version_num')::int / 10000 as major, current_setting('server_version') as version,
    (select json_agg(json_build_object('name', lower(name), 'value', current_setting(name), 'stored', reset_val, 'source', source,
                                       'restart', context = 'postmaster', 'pending', pending_restart)) from pg_settings) as settings,
    (select json_build_object('host', sender_host, 'port', sender_port) from pg_stat_wal_receiver where sender_host is not null) as receiver,
    array(select json_build_object('application', application_name, 'address', host(client_addr), 'user', usename,
                                   'slot', slot_name, 'isLogical', database is not null)
            from pg_stat_replication left join pg_replication_slots on active_pid = pid) as senders,
    array(select json_build_object('name', slot_name, 'type', slot_type, 'failover', to_json(slot) -> 'failover')
            from pg_replication_slots as slot where not temporary) as slots,
    (select json_build_object('encoding', pg_encoding_to_char(encoding), 'locale', datcollate) from pg_database where datname = 'template0') as initdb`;

const OLDEST_MAJOR = 15;

async function ask(host: Host, dataDir: string, label: string): Promise<Answer> {
  const sql = await openSql(host, { dataDir, major: OLDEST_MAJOR }).catch((error: unknown) => {
    throw new PgsteadyError(
      `pgsteady cannot log in to ${label}: ${messageOf(error)}\nIt needs the owner of the data to get in as postgres by socket with no password, and hot_standby on a standby.`,
    );
  });
  try {
    const [version] = await sql.query<{ major: number }>(
      "select current_setting('server_version_num')::int / 10000 as major",
    );
    if ((version?.major ?? 0) < OLDEST_MAJOR)
      throw new PgsteadyError(
        `${label} runs PostgreSQL ${version?.major ?? 0}, and pgsteady needs ${OLDEST_MAJOR} or later.`,
      );
    const [answer] = await sql.query<Omit<Answer, 'files'>>(QUERY);
    if (!answer) throw new Error('A query of one row returned none.');
    return { ...answer, files: await askFiles(sql) };
  } finally {
    sql.close();
  }
}

/** `choice` is a port or a data directory. */
export async function discover(
  importers: readonly Importer[],
  host: Host,
  machine: Machine,
  label: string,
  choice: string | undefined,
): Promise<FoundServer> {
  const shell = shellOn(host);
  const found = await sectionsFrom(shell, machine.host, discoverScript, {});
  const running = Object.entries(sectionsUnder(found, 'server:')).map(([dataDir, port]) => ({
    dataDir,
    port: Number(port),
  }));
  const [chosen, rival] = running.filter(
    ({ dataDir, port }) => choice === undefined || [dataDir, String(port)].includes(choice),
  );
  if (!chosen || rival) {
    const all = listOf(
      running.map(({ dataDir, port }) => `${machine.host}:${port} (${dataDir})`),
      'or',
    );
    throw new PgsteadyError(
      `${rival ? 'Several servers run' : 'No server runs'} on ${label}.${all && ` Name ${all}.`}`,
    );
  }
  const answer = await ask(host, chosen.dataDir, label);
  const probe = await sectionsFrom(shell, machine.host, serviceProbeLib + inspectScript, {
    DATA_DIR: chosen.dataDir,
    STATE_ROOT: !machine.local && STATE_ROOT,
    MAJOR: answer.major,
    UPSTREAM: answer.receiver?.host,
  });
  const target = { dataDir: chosen.dataDir, major: answer.major };
  const server: RunningServer = { host, target, inRecovery: answer.inRecovery, setting: (name) => shown(answer, name) };
  const findings = new Map<Importer, unknown>();
  for (const importer of importers) {
    const own = await importer.read?.(server);
    if (own !== undefined) findings.set(importer, own);
  }
  return {
    ...answer,
    ...chosen,
    label,
    machine,
    hostName: line(found, 'hostname'),
    addresses: line(found, 'addresses').trim().split(/\s+/),
    upstreamAddresses: linesOf(line(probe, 'upstream-addresses')),
    walDir: line(probe, 'wal-dir') || undefined,
    commandLine: parseCommandLine(line(probe, 'command-line'), answer.major),
    existingService: existingServiceOf(probe) ?? {},
    record: probe.has('record') ? parseRecord(line(probe, 'record'), `The record of ${label}`).record : undefined,
    findings,
    extraPackages: linesOf(line(probe, 'extra-packages')),
    proxies: linesOf(line(probe, 'proxies')),
  };
}
