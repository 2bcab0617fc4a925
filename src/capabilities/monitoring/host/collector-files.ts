// The collector, which writes what only pgsteady knows into files for the node exporter.
import { quorumFor } from '../../../core/plan/config/desired.js';
import { calendarsOf } from '../../../core/server/calendar.js';
import { type Spec, lagsByDesign } from '../../../core/spec/spec.js';
import { type Files, unitFile, unitText } from '../../../host/files.js';
import { applicationName, slotOf } from '../../../postgres/names.js';
import { sessionOptions, superuserSessionOptions } from '../../../postgres/sessions.js';
import { JOB_TYPES, backupTimerOf } from '../../backup/index.js';
import { dumpUnits } from '../../dumps/index.js';
import { enabledSubscriptions } from '../../logical/index.js';
import { patroniLayout } from '../../patroni/index.js';
import { failoverLayout, witnessLayout } from '../../repmgr/index.js';
import { proxyLayout } from '../../routing/index.js';
import type { Residents } from '../spec/sites.js';
import { EXPORTER_ROLE, type Monitoring, QUERY_ROLE } from '../spec/spec.js';
import { type SiteLayout } from './layout.js';
import type { WatchedServer } from './watched.js';

const UNLOGGED =
  '-c log_statement=none -c log_min_duration_statement=-1 -c log_duration=off -c pg_stat_statements.track=none';

export interface CollectorDesign {
  residents: Residents;
  servers: WatchedServer[];
  /** The pooler and the witness, where their certificates come from pgsteady. */
  certified: ('pooler' | 'witness')[];
}

function schedulesOf({ backup }: Spec, { layout }: WatchedServer): object[] {
  return JOB_TYPES.flatMap((kind) => {
    const crons = backup?.schedules.filter(({ type }) => type === kind) ?? [];
    const calendars = crons.flatMap(({ cron }) => calendarsOf(cron, backup?.timeZone ?? 'UTC'));
    return calendars.length > 0 ? { kind, calendars, timer: unitFile(backupTimerOf(layout, kind)) } : [];
  });
}

function dumpScheduleOf({ dumps }: Spec, { layout }: WatchedServer): object | undefined {
  if (!dumps?.cron) return undefined;
  return { kind: 'dump', calendars: calendarsOf(dumps.cron, dumps.timeZone), timer: `${dumpUnits(layout)}.timer` };
}

/** By part. repmgrd does not run on a standby that lags by design. */
function failoverUnits({ patroni, failover }: Spec, { layout, server }: WatchedServer): Record<string, string> {
  if (patroni) return { patroni: patroniLayout(layout).unit, watch: patroniLayout(layout).watchUnit };
  const { guardUnit, daemonUnit } = failoverLayout(layout);
  return failover && !lagsByDesign(server) ? { guard: guardUnit, repmgrd: daemonUnit } : {};
}

function serverConfig(spec: Spec, watched: WatchedServer): object {
  const { server, layout, socketDirectory, port } = watched;
  const { count = 0, standbys = [] } = quorumFor(spec, server) ?? {};
  const { binDir, dataDir, stateDir, major } = layout;
  return {
    name: server.name,
    binDir,
    dataDir,
    stateDir,
    socketDirectory,
    port,
    superuserOptions: `${superuserSessionOptions(major)} ${UNLOGGED}`,
    queryOptions: sessionOptions(major),
    quorum: { wanted: count, listed: standbys.length },
    units: failoverUnits(spec, watched),
    votes: spec.failover !== undefined && server.promotable,
    schedules: schedulesOf(spec, watched),
    dumpSchedule: dumpScheduleOf(spec, watched),
  };
}

function certificatesOf(spec: Spec, { servers, certified }: CollectorDesign): Record<string, string> {
  const directories = { pooler: proxyLayout(spec.name, 'pooler').directory, witness: witnessLayout(spec).stateDir };
  const holders = [
    ...servers
      .filter(({ isCertified }) => isCertified)
      .map(({ server, layout }) => [server.name, layout.stateDir] as const),
    ...certified.map((kind) => [`the ${kind}`, directories[kind]] as const),
  ];
  return Object.fromEntries(holders.map(([holder, directory]) => [holder, `${directory}/tls/server.pem`]));
}

function collectorConfig(
  spec: Spec,
  { intervalSeconds, queries }: Monitoring,
  runDir: string,
  design: CollectorDesign,
): object {
  const { servers, failover } = spec;
  return {
    runDir,
    intervalSeconds,
    archives: spec.archive !== undefined,
    hasRepository: spec.backup !== undefined,
    takesDumps: spec.dumps !== undefined,
    subscriptions: enabledSubscriptions(spec).map(({ name, database }) => ({ name, database })),
    expiresBackups: (spec.backup?.retention.full ?? spec.backup?.retention.days) !== undefined,
    isUnderPatroni: spec.patroni !== undefined,
    voters: failover && servers.filter(({ promotable }) => promotable).length + (failover.witness ? 1 : 0),
    members: servers.map((server) => ({
      name: server.name,
      host: server.host,
      address: server.address,
      port: server.port,
      application: applicationName(server.name),
      slot: slotOf(server),
      isInMaintenance: server.maintenance,
      isFromArchive: server.fromArchive,
      delaySeconds: server.delayMs / 1000,
    })),
    servers: design.servers.map((watched) => serverConfig(spec, watched)),
    witnessUnit: design.residents.hasWitness ? failoverLayout(witnessLayout(spec)).serverUnit : undefined,
    proxies: design.residents.proxies.map((kind) => {
      const { runtime, unit, trackerUnit } = proxyLayout(spec.name, kind);
      return { kind, runDir: `/run/${runtime}`, units: [unit, trackerUnit] };
    }),
    certificates: certificatesOf(spec, design),
    monitorRole: EXPORTER_ROLE,
    queryRole: QUERY_ROLE,
    queries: design.servers.length > 0 ? queries : [],
  };
}

export function collectorFiles(spec: Spec, monitoring: Monitoring, layout: SiteLayout, design: CollectorDesign): Files {
  const { directory, prefix, runDir } = layout;
  return {
    [`${directory}/collector.json`]: `${JSON.stringify(collectorConfig(spec, monitoring, runDir, design), undefined, 1)}\n`,
    [unitFile(`${prefix}-collector.service`)]: unitText({
      Unit: [`Description=Collects pgsteady's own metrics of ${spec.name}`, 'StartLimitIntervalSec=0'],
      Service: [
        `ExecStart=/usr/bin/perl ${directory}/collector.pl`,
        `RuntimeDirectory=${prefix}`,
        'Restart=always',
        'RestartSec=2',
        'TimeoutStopSec=5',
        // psql holds the whole answer to a user's query.
        'MemoryMax=512M',
        'OOMPolicy=continue',
      ],
      Install: ['WantedBy=multi-user.target'],
    }),
  };
}
