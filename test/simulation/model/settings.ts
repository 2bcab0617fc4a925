// How PostgreSQL reads the settings that the model acts on.
import { MB } from './wal.js';

export const DEFAULT_LIMITS = {
  max_connections: 100,
  max_prepared_transactions: 0,
  max_locks_per_transaction: 64,
  max_wal_senders: 10,
  max_worker_processes: 8,
};
const DEFAULTS = { ...DEFAULT_LIMITS, port: 5432 };
export const LIMIT_NAMES = Object.keys(DEFAULT_LIMITS);

/** Every check of the files accepts it, and the server then fails to start. */
export const MISSING_LIBRARY = 'missing_library';

const READ_AT_START = new Set([
  ...LIMIT_NAMES,
  'archive_mode',
  'cluster_name',
  'hot_standby',
  'listen_addresses',
  'max_replication_slots',
  'port',
  'shared_buffers',
  'shared_preload_libraries',
  'unix_socket_directories',
  'wal_log_hints',
]);

export function limitsOf(settings) {
  const limits = { ...DEFAULT_LIMITS };
  for (const name of LIMIT_NAMES) if (name in settings) limits[name] = Number(settings[name]);
  return limits;
}

/** A limit that is lower in `own` than in `needed`. */
export const shortfall = (own, needed) => LIMIT_NAMES.find((name) => own[name] < needed[name]);

export function afterReload(running, file) {
  const settings = {};
  for (const name in file) if (!READ_AT_START.has(name)) settings[name] = file[name];
  for (const name in running) if (READ_AT_START.has(name)) settings[name] = running[name];
  return settings;
}

export const valueOf = (settings, name) => settings[name] ?? DEFAULTS[name]?.toString();

export function pendingRestart(running, file) {
  return [...READ_AT_START].filter((name) => valueOf(running, name) !== valueOf(file, name));
}

function parseLink(conninfo: string | undefined, slot: string | undefined) {
  if (!conninfo) return undefined;
  const option = (key) => new RegExp(`(?:^| )${key}=(\\S+)`).exec(conninfo)[1];
  const ports = option('port').split(',');
  const targets = option('host')
    .split(',')
    .map((address, index) => ({ address, port: ports[index] }));
  return { targets, application: option('application_name'), slot };
}

function parseStandbyNames(text: string | undefined) {
  if (!text) return undefined;
  const [, method, count, list] = /^(ANY|FIRST) (\d+) \((.*)\)$/.exec(text);
  return { method, count: Number(count), names: list.replaceAll('"', '').split(', ') };
}

/** The settings, with those that steer replication parsed. */
export function interpret(settings) {
  return {
    settings,
    port: Number(settings.port ?? DEFAULTS.port),
    limits: limitsOf(settings),
    link: parseLink(settings.primary_conninfo, settings.primary_slot_name),
    quorum: parseStandbyNames(settings.synchronous_standby_names),
    delayMs: Number.parseInt(settings.recovery_min_apply_delay ?? '0'),
    keepBytes: Number.parseInt(settings.wal_keep_size ?? '0') * MB,
    slotKeepBytes: Number.parseInt(settings.max_slot_wal_keep_size) * MB,
  };
}
