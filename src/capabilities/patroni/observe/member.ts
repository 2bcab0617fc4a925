// Looks at each server's Patroni.
import * as z from 'zod';
import type { ProbedServer } from '../../../core/observe/observer.js';
import type { ProbePart } from '../../../core/observe/probe.js';
import { type Probe, line, sectionsUnder } from '../../../core/observe/sections.js';
import type { ObservedServer } from '../../../core/observe/state.js';
import { passwordIn } from '../../../core/server/files.js';
import type { Layout } from '../../../core/server/layout.js';
import type { Spec } from '../../../core/spec/spec.js';
import { PgsteadyError } from '../../../errors.js';
import type { Files } from '../../../host/files.js';
import { parseConfFile } from '../../../postgres/conf-file.js';
import { type Identity, NO_IDENTITY, identityOf } from '../../tls/index.js';
import { CLUSTER_WIDE, flattened } from '../host/dynamic-config.js';
import { patroniLayout } from '../host/layout.js';
import { SECRET_FILES, secretFiles } from '../host/secret-files.js';
import { patroniScripts } from '../scripts.js';
import { jsonIn } from './json.js';

declare module '../../../core/observe/state.js' {
  interface SeenServer {
    patroni?: PatroniFacts;
  }
}

/** What a Patroni says of itself. */
export interface PatroniStatus {
  holdsLease: boolean;
  /** Some member holds the lease, or does without etcd because all others answer it. */
  seesLeader: boolean;
  reachesEtcd: boolean;
  watchdogFailed: boolean;
}

export interface PatroniFacts {
  layout: Layout;
  /** The one that is installed, or else the one that apt offers. */
  version?: string;
  /** Packages. */
  lacks: string[];
  /** By path, without those that hold a secret. */
  files: Files;
  secretsFit: boolean;
  /** Why the spec's own secrets cannot be read. That matters only if they have to be written. */
  secretProblem?: string;
  identity: Identity;
  inCharge: boolean;
  /** Its units run, start at boot, and are as their files say. */
  unitsFit: boolean;
  /** Absent if it does not answer. */
  status?: PatroniStatus;
  /** The dynamic configuration as it last took that up, flattened. */
  config?: Record<string, string>;
  /** Where it has the server listen, as ADDRESSES:PORT. */
  listen?: string;
  /** Settings that someone has written into Patroni's postgresql.conf. */
  strays: string[];
  /** A Patroni of the user's own runs the server, from this unit or from none. */
  formerUnit?: string;
  portTaken: boolean;
}

const statusSchema = z.object({
  patroni: z.object({ version: z.string() }),
  cluster_unlocked: z.boolean().optional(),
  failsafe_mode_is_active: z.boolean().optional(),
  watchdog_failed: z.boolean().optional(),
  dcs_last_seen: z.number().optional(),
});

/** It reads etcd each second, and a request that fails takes a few. */
const ETCD_SILENCE_SECONDS = 10;
const WRITTEN_BY_PATRONI =
  /^(?:include|cluster_name|hot_standby(?:_feedback)?|listen_addresses|port|unix_socket_directories|hba_file|ident_file|synchronous_standby_names|primary_\w+|recovery_target\w*)$/;

export function blankPatroniFacts(layout: Layout): PatroniFacts {
  return {
    layout,
    lacks: ['curl', 'patroni', 'python3-etcd'],
    files: {},
    secretsFit: false,
    identity: NO_IDENTITY,
    inCharge: false,
    unitsFit: false,
    strays: [],
    portTaken: false,
  };
}

export function patroniProbe({ patroni }: Spec): ProbePart {
  return { script: patroniScripts.probe, inputs: { WANTED: patroni !== undefined, API_PORT: patroni?.api.port } };
}

function answerOf(probe: Probe): { version: string; status: PatroniStatus } | undefined {
  const [body, code] = line(probe, 'patroni-status').split('\n');
  const { data } = statusSchema.safeParse(jsonIn(body));
  const silence = Number(line(probe, 'patroni-clock')) - (data?.dcs_last_seen ?? 0);
  return (
    data && {
      version: data.patroni.version,
      status: {
        holdsLease: code === '200',
        seesLeader: !data.cluster_unlocked || data.failsafe_mode_is_active === true,
        // A member of etcd that has no quorum still answers reads.
        reachesEtcd: silence < ETCD_SILENCE_SECONDS && !(code === '200' && data.failsafe_mode_is_active),
        watchdogFailed: data.watchdog_failed ?? false,
      },
    }
  );
}

function secretFacts(
  { spec, config, connection, probe }: ProbedServer,
  found: Files,
): Pick<PatroniFacts, 'secretsFit' | 'secretProblem'> {
  if (!spec.patroni) return { secretsFit: false };
  try {
    const wanted = secretFiles(spec.patroni, connection.layout, config, passwordIn(probe.get('pgpass') ?? '') ?? '');
    return { secretsFit: Object.entries(wanted).every(([path, text]) => (found[path] ?? '') === text) };
  } catch (error) {
    if (!(error instanceof PgsteadyError)) throw error;
    return {
      secretsFit: Object.keys(found).some((path) => path.endsWith('/secrets.yml')),
      secretProblem: error.message,
    };
  }
}

export function patroniFactsOf(server: ProbedServer): PatroniFacts {
  const { probe, connection } = server;
  const { layout } = connection;
  const { directory } = patroniLayout(layout);
  const [found, answer] = [sectionsUnder(probe, 'patroni:'), answerOf(probe)];
  const unplanned = [...SECRET_FILES, 'conf/listen.yml', 'endpoints.before'].map((name) => `${directory}/${name}`);
  const dynamic = jsonIn(probe.get('patroni-dynamic-config'));
  const config = typeof dynamic === 'object' && dynamic !== null ? flattened(dynamic) : undefined;
  const isExpected = (name: string): boolean =>
    WRITTEN_BY_PATRONI.test(name) || CLUSTER_WIDE.includes(name) || `postgresql.parameters.${name}` in (config ?? {});
  const states = line(probe, 'patroni-units').split('\n').filter(Boolean);
  return {
    layout,
    version:
      answer?.version ?? /\d+\.\d+\.\d+/.exec(probe.get('patroni-version') ?? line(probe, 'patroni-offered'))?.[0],
    lacks: Object.keys(sectionsUnder(probe, 'patroni-lacks:')).sort(),
    files: Object.fromEntries(Object.entries(found).filter(([path]) => !unplanned.includes(path))),
    ...secretFacts(server, found),
    identity: identityOf(probe, connection.server),
    inCharge: probe.has('patroni-in-charge'),
    unitsFit: states.length > 0 && states.every((state) => /=(?:active|enabled|no)$/.test(state)),
    status: answer?.status,
    config,
    listen: /^ {2}listen: '(.*)'$/m.exec(found[`${directory}/conf/listen.yml`] ?? '')?.[1],
    strays: parseConfFile(probe.get('patroni-postgresql.conf') ?? '')
      .entries.map(([name]) => name.toLowerCase())
      .filter((name) => !isExpected(name)),
    formerUnit: probe.get('patroni-former-unit')?.trim(),
    portTaken: probe.has('patroni-port-taken'),
  };
}

export function patroniOn(observed: ObservedServer): PatroniFacts | undefined {
  return observed.seen ? observed.patroni : undefined;
}

/** As a Patroni that runs has it, by choice the primary's. */
export function dynamicConfigAmong(servers: readonly ObservedServer[]): Record<string, string> | undefined {
  const rank = ({ status }: PatroniFacts): number => (status?.holdsLease ? 0 : status?.reachesEtcd ? 1 : 2);
  return servers
    .flatMap((observed) => patroniOn(observed) ?? [])
    .filter(({ config, inCharge, formerUnit }) => config && (inCharge || formerUnit !== undefined))
    .sort((a, b) => rank(a) - rank(b))[0]?.config;
}
