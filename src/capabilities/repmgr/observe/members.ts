// Looks at each member's guard and repmgrd, and at repmgr's records.
import type * as z from 'zod';
import { type Election, parseElection } from '../../../core/observe/election.js';
import { recordAmong } from '../../../core/observe/members.js';
import type { Survey } from '../../../core/observe/observer.js';
import type { ProbePart } from '../../../core/observe/probe.js';
import { type Probe, line, sectionsFrom, sectionsUnder } from '../../../core/observe/sections.js';
import type { ObservedServer } from '../../../core/observe/state.js';
import { type Layout, layoutInputs } from '../../../core/server/layout.js';
import { recordedMachine, sshFromRecord } from '../../../core/server/record.js';
import { DEFAULT_LOCATION, type Spec } from '../../../core/spec/spec.js';
import { PgsteadyError } from '../../../errors.js';
import type { Files } from '../../../host/files.js';
import { type Host, shellOn } from '../../../host/host.js';
import { openSql } from '../../../host/sql.js';
import { REPMGR_ROLE } from '../../../postgres/names.js';
import { linesOf } from '../../../text.js';
import { TLS_PROBE, type TlsFacts, namesFor, tlsFactsOf } from '../../tls/index.js';
import { repmgrPasswordLine } from '../host/files.js';
import { failoverLayout, repmgrPasswordFile, witnessLayout } from '../host/layout.js';
import { failoverScripts } from '../scripts.js';
import { REPMGR_DATABASE, type Witness } from '../spec/spec.js';
import { type Heard, parseHeard } from './heard.js';

declare module '../../../core/observe/state.js' {
  interface SeenServer {
    failover?: FailoverFacts;
  }

  interface Observation {
    witnesses?: ObservedWitness[];
  }
}

declare module '../../../core/server/record.js' {
  interface ClusterRecord {
    witness?: z.output<typeof recordedMachine>;
  }
}

/** A row of repmgr.nodes. */
export interface Registration {
  id: number;
  name: string;
  type: string;
  upstream: number | null;
  active: boolean;
  priority: number;
  location: string;
  link: string;
  slot: string | null;
  configFile: string;
}

export interface DaemonFacts {
  registered: Registration[];
  /** The extension is the version that the package has, and has its voting term; and the database is closed to others. */
  current: boolean;
  paused: boolean;
  /** The id of the upstream that it watches. */
  watches?: number;
}

export interface FailoverFacts {
  layout: Layout;
  files: Files;
  passwordFits: boolean;
  /** The guard, or the witness's server, runs and starts at boot. */
  guarded: boolean;
  daemon: 'running' | 'starting' | 'off';
  /** Absent if the server cannot be asked, or lacks the extension. */
  repmgr?: DaemonFacts;

  /** It has a lease that has not run out. */
  holdsLease?: boolean;
  heard?: Heard;
}

export interface ObservedWitness {
  witness: Witness;
  leaving: boolean;
  facts?: FailoverFacts & { installed: boolean; portTaken: boolean; tls: TlsFacts; election?: Election };
  message?: string;
}

export const REGISTRATIONS = `array(select json_build_object('id', node_id, 'name', node_name, 'type', type, 'upstream', upstream_node_id,
  'active', active, 'priority', priority, 'location', location, 'link', conninfo, 'slot', slot_name, 'configFile', config_file)
  from repmgr.nodes order by node_id)`;

const DAEMON = `
  select ${REGISTRATIONS} as registered, coalesce(repmgr.repmgrd_is_paused(), false) as paused, repmgr.get_upstream_node_id() as watches,
    exists (select from repmgr.voting_term, pg_available_extensions where name = 'repmgr' and installed_version = default_version)
      and not has_database_privilege('public', current_database(), 'connect') as current`;

export async function askRepmgr(host: Host, layout: Layout): Promise<DaemonFacts | undefined> {
  try {
    const sql = await openSql(host, layout, REPMGR_DATABASE);
    return (await sql.query<DaemonFacts>(DAEMON).finally(() => sql.close()))[0];
  } catch (error) {
    if (!(error instanceof PgsteadyError)) throw error;
    return undefined;
  }
}

export function failoverProbe(spec: Spec): ProbePart {
  return { script: failoverScripts.probe, inputs: { PASSWORD_FILE: repmgrPasswordFile(spec) } };
}

/** `password` is that of repmgr's role, if it is known. */
export function failoverFactsOf(
  spec: Spec,
  probe: Probe,
  layout: Layout,
  password: string | undefined,
  repmgr?: DaemonFacts,
): FailoverFacts {
  const { guardUnit, deadlineUnit, serverUnit, daemonUnit, directory } = failoverLayout(layout);
  const {
    [repmgrPasswordFile(spec)]: stored,
    [`${directory}/paused`]: paused,
    ...files
  } = sectionsUnder(probe, 'failover:');
  const units = line(probe, 'failover-units').split('\n\n').map(linesOf);
  const is = (unit: string, state: string): boolean =>
    units.some((facts) =>
      [`Id=${unit}`, `ActiveState=${state}`, 'UnitFileState=enabled', 'NeedDaemonReload=no'].every((fact) =>
        facts.includes(fact),
      ),
    );
  // The guard of pgsteady 0.1.0 has no such unit.
  const hasDeadline = is(deadlineUnit, 'active') || !(`${directory}/deadline.pl` in files);
  const [leasedUntil, now] = ['lease', 'uptime'].map((name) => Number.parseFloat(line(probe, name)));
  return {
    holdsLease: (leasedUntil ?? 0) > (now ?? Infinity),
    heard: parseHeard(probe.get('heard')),
    layout,
    files,
    passwordFits: stored !== undefined && (password === undefined || stored === repmgrPasswordLine(password)),
    guarded: (is(guardUnit, 'active') && hasDeadline) || is(serverUnit, 'active'),
    daemon: is(daemonUnit, 'active') ? 'running' : is(daemonUnit, 'activating') ? 'starting' : 'off',
    repmgr: repmgr && { ...repmgr, paused: repmgr.paused || paused !== undefined },
  };
}

/** The one that the record names, if the spec no longer does. */
export function formerWitness(spec: Spec, servers: readonly ObservedServer[]): Witness | undefined {
  const [own, recorded] = [spec.failover?.witness, recordAmong(spec, servers)?.witness];
  if (!recorded || recorded.host === own?.host || recorded.address === own?.address) return undefined;
  const ssh = sshFromRecord(recorded.ssh, spec.ssh);
  return { ...recorded, ssh, kind: 'witness', name: recorded.host, local: false, port: 0, location: DEFAULT_LOCATION };
}

/** The spec's witness, and then one that only the record still names. */
export async function observeWitnesses({ spec, connections, servers, passwordOn }: Survey): Promise<ObservedWitness[]> {
  const observeWitness = async (witness: Witness, leaving: boolean): Promise<ObservedWitness> => {
    try {
      const layout = witnessLayout(spec);
      const inputs = { ...layoutInputs(layout), ...failoverProbe(spec).inputs, PORT: witness.port };
      const probe = await sectionsFrom(
        shellOn(await connections.hostOf(witness)),
        witness.host,
        failoverScripts.probeWitness + TLS_PROBE.script,
        inputs,
      );
      const keeper = (await servers).filter((observed) => observed.seen).find(({ live }) => live?.roleReady);
      const facts = failoverFactsOf(spec, probe, layout, passwordOn(keeper, REPMGR_ROLE));
      return {
        witness,
        leaving,
        facts: {
          ...facts,
          election: parseElection(probe.get('election'), `${layout.stateDir}/work/promotion.conf`),
          installed: probe.has('installed'),
          portTaken: probe.has('port-taken'),
          tls: tlsFactsOf(probe, layout.stateDir, namesFor(spec, witness)),
        },
      };
    } catch (error) {
      if (!(error instanceof PgsteadyError)) throw error;
      return { witness, leaving, message: error.message };
    }
  };
  const own = spec.failover?.witness;
  const former = servers.then((seen) => {
    const witness = formerWitness(spec, seen);
    return witness && observeWitness(witness, true);
  });
  return (await Promise.all([own && observeWitness(own, false), former])).filter((observed) => observed !== undefined);
}

export function hasFailoverFiles(observed: ObservedServer): boolean {
  return observed.seen && Object.keys(observed.failover?.files ?? {}).length > 0;
}
