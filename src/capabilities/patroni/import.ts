// The keys for a cluster that a Patroni of the user's own runs.
import { parse } from 'yaml';
import * as z from 'zod';
import type { ImportedCluster, Importer, RunningServer } from '../../core/importer.js';
import { line, sectionsFrom, sectionsUnder } from '../../core/observe/sections.js';
import type { WrittenSpec } from '../../core/spec/schema.js';
import { PgsteadyError, messageOf } from '../../errors.js';
import { shellOn } from '../../host/host.js';
import { parseBoolean } from '../../postgres/values.js';
import { linesOf, listOf } from '../../text.js';
import type { failoverKeys } from '../failover/index.js';
import { DYNAMIC_SETTINGS } from './host/dynamic-config.js';
import { jsonIn } from './observe/json.js';
import { patroniScripts } from './scripts.js';
import { patroniSlot } from './spec/spec.js';

type WrittenFailover = NonNullable<WrittenSpec<typeof failoverKeys>['failover']>;

const word = z
  .union([z.string(), z.number(), z.boolean()])
  .transform(String)
  .nullish()
  .transform((text) => text ?? undefined);
const section = <Shape extends z.core.$ZodShape>(shape: Shape): z.ZodType<z.output<z.ZodObject<Shape>> | undefined> =>
  z
    .object(shape)
    .nullish()
    .transform((found) => found ?? undefined);

const configSchema = z.looseObject({
  name: word,
  scope: word,
  namespace: word,
  restapi: section({ listen: word, certfile: word, authentication: z.unknown().optional() }),
  etcd3: section({
    host: word,
    hosts: z.union([z.array(z.string()), z.string()]).optional(),
    url: word,
    protocol: word,
    username: word,
    cacert: word,
    cert: word,
    key: word,
  }),
  postgresql: section({ callbacks: z.record(z.string(), word).nullish(), use_pg_rewind: word }),
  watchdog: section({ mode: word, device: word }),
  tags: z.record(z.string(), z.unknown()).nullish(),
  ttl: word,
  maximum_lag_on_failover: word,
  synchronous_mode: word,
  synchronous_mode_strict: word,
  synchronous_node_count: word,
  slots: z.record(z.string(), section({ database: word, plugin: word })).nullish(),
});

/** Patroni's own files, on top of its dynamic configuration. */
type Found = z.output<typeof configSchema>;

const OTHER_STORES = {
  consul: 'Consul',
  zookeeper: 'ZooKeeper',
  exhibitor: 'ZooKeeper',
  kubernetes: 'Kubernetes',
  raft: 'Raft',
  etcd: "etcd's version 2 API",
};

function merged(base: unknown, top: unknown): unknown {
  const isMap = (value: unknown): value is Record<string, unknown> =>
    typeof value === 'object' && value !== null && !Array.isArray(value);
  if (!isMap(base) || !isMap(top)) return top ?? base;
  return Object.fromEntries(Object.keys({ ...base, ...top }).map((key) => [key, merged(base[key], top[key])]));
}

function parsedFile([path, text]: [string, string]): unknown {
  try {
    return parse(text, { version: '1.1', uniqueKeys: false, prettyErrors: false });
  } catch (error) {
    throw new PgsteadyError(`Patroni's ${path} cannot be read: ${messageOf(error)}`);
  }
}

async function read({ host, target }: RunningServer): Promise<Found | undefined> {
  const probe = await sectionsFrom(shellOn(host), target.dataDir, patroniScripts.inspect, { DATA_DIR: target.dataDir });
  if (!probe.has('variables')) return undefined;
  const variables = linesOf(line(probe, 'variables'));
  if (variables.length > 0)
    throw new PgsteadyError(`Patroni has ${listOf(variables)} from its environment. Move that into its file first.`);
  const files = Object.entries(sectionsUnder(probe, 'config:')).map(parsedFile);
  const { data, error } = configSchema.safeParse(files.reduce(merged, jsonIn(probe.get('dynamic-config'))));
  if (!data)
    throw new PgsteadyError(`Patroni's configuration cannot be read at ${error.issues[0]?.path.join('.') ?? ''}.`);
  const [, store] = Object.entries(OTHER_STORES).find(([key]) => data[key]) ?? [];
  if (store !== undefined)
    throw new PgsteadyError(
      `This Patroni keeps its lease in ${store}, and pgsteady works only with etcd, by its version 3 API (\`etcd3\`).`,
    );
  if (data.citus ?? data.standby_cluster)
    throw new PgsteadyError(`This Patroni runs a ${data.citus ? 'Citus' : 'standby'} cluster, which pgsteady cannot.`);
  return data;
}

function isOn(value: unknown): boolean {
  return parseBoolean(String(value)) ?? false;
}

function importedEtcd({ etcd3 }: Found, { notes }: ImportedCluster): WrittenFailover['etcd'] {
  const { host, url, hosts = url ?? host ?? [], protocol = 'http', username, cacert, cert, key } = etcd3 ?? {};
  const endpoints = [hosts]
    .flat()
    .flatMap((list) => list.split(','))
    .map((each) => each.trim().replace(/\/$/, ''))
    .map((each) => `${each.includes('://') ? '' : `${protocol}://`}${each}${/:\d+$/.test(each) ? '' : ':2379'}`);
  const password = username === undefined ? undefined : notes.secretAt(['failover', 'etcd', 'password']);
  return { endpoints, user: username, password, caFile: cacert, certFile: cert, keyFile: key };
}

function importedFailover(found: Found, cluster: ImportedCluster): WrittenFailover {
  const {
    scope,
    namespace,
    restapi,
    postgresql,
    watchdog,
    ttl = '30',
    maximum_lag_on_failover: lag = '1048576',
    slots,
  } = found;
  const {
    on_start: onStart,
    on_stop: onStop,
    on_restart: onRestart,
    on_reload: onReload,
    on_role_change: onRoleChange,
  } = postgresql?.callbacks ?? {};
  // With no such section Patroni tries the device too, but nothing has given postgres the right to.
  const { mode = 'automatic', device } = watchdog ?? { mode: 'off' };
  const settings = DYNAMIC_SETTINGS.flatMap((name) => {
    const value = found[name] ?? found[name.replace('primary_', 'master_')];
    return typeof value === 'number' ? [[name, value] as const] : [];
  });
  const members = cluster.servers.map(({ name }) => patroniSlot(name));
  const permanent = Object.entries(slots ?? {}).filter(([name]) => !members.includes(name));
  const watchdogMode = mode === 'required' ? mode : mode === 'automatic' ? mode : 'off';
  return {
    manager: 'patroni',
    scope,
    namespace: namespace?.replaceAll('/', '') === 'service' ? undefined : namespace,
    detectAfter: `${Math.max(20, Number(ttl))}s`,
    maxLag: `${lag}B`,
    rejoin: isOn(postgresql?.use_pg_rewind) ? 'automatic' : undefined,
    watchdog: device === undefined || watchdogMode === 'off' ? watchdogMode : { mode: watchdogMode, device },
    etcd: importedEtcd(found, cluster),
    api: { port: Number(/:(\d+)$/.exec(restapi?.listen ?? '')?.[1] ?? 8008), tls: restapi?.certfile !== undefined },
    callbacks: postgresql?.callbacks ? { onStart, onStop, onRestart, onReload, onRoleChange } : undefined,
    slots: permanent.length > 0 ? Object.fromEntries(permanent.map(([name, slot]) => [name, slot ?? {}])) : undefined,
    settings: settings.length > 0 ? Object.fromEntries(settings) : undefined,
  };
}

/** Patroni writes these itself. */
const OWN_SETTINGS = ['', '_lsn', '_name', '_time', '_timeline', '_xid'].map((end) => `recovery_target${end}`);

function keys(cluster: ImportedCluster, found: Found | undefined): object {
  if (!found) return {};
  const { notes } = cluster;
  for (const name of OWN_SETTINGS) cluster.cover(name);
  notes.add(
    "The takeover puts pgsteady's unit in the place of each Patroni's, with the same scope, names and etcd. Patroni's API gets a new password, and with TLS a new certificate. Run patronictl as postgres, with no -c.",
  );
  notes.add(
    'Patroni will no longer clone a server, delete data or drop a slot, and rewinds only where no acknowledged commit is lost. Of its configuration, only what this spec says is kept; the plan lists the rest.',
  );
  if (quorumIn(found) && !isOn(found.synchronous_mode_strict))
    notes.add('Synchronous mode becomes strict: with no standby, writes wait for one.');
  return { failover: importedFailover(found, cluster) };
}

/** Patroni's default is 1, and pgsteady's 100. */
function priorityFor(tag: unknown): number | undefined {
  if (typeof tag !== 'number' || tag === 1) return undefined;
  return tag > 0 ? tag + 99 : 0;
}

function quorumIn({ synchronous_mode: mode, synchronous_node_count: count = '1' }: Found): number | undefined {
  return mode === 'quorum' || isOn(mode) ? Number(count) : undefined;
}

export const patroniImporter: Importer<Found> = {
  manager: 'Patroni',
  read,
  nameOfPrimary: ({ name }) => name,
  slotOf: patroniSlot,
  quorum: (found, standbys) => {
    const count = quorumIn(found);
    const listed = standbys.flatMap((own) => (own?.name === undefined || isOn(own.tags?.nosync) ? [] : own.name));
    return count === undefined ? undefined : { method: 'any', count, standbys: listed };
  },
  serverKeys: (_found, _application, own) => {
    const { nofailover, failover_priority: priority } = own?.tags ?? {};
    return { promotable: isOn(nofailover) ? false : undefined, priority: priorityFor(priority) };
  },
  keys,
};

export function isPatronisOwn(setting: string): boolean {
  return OWN_SETTINGS.includes(setting);
}
