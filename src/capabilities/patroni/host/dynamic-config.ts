// Patroni's dynamic configuration, which is in etcd and holds for every member.
import type { Spec } from '../../../core/spec/spec.js';
import { type Catalogue, LIMITS, type Settings, isCustom } from '../../../postgres/catalogue.js';
import { canonicalValue } from '../../../postgres/values.js';
import { type Patroni, isLossless } from '../spec/spec.js';

/** Patroni takes these settings of PostgreSQL's from etcd alone. All others stay in pgsteady's file. */
export const CLUSTER_WIDE = [
  ...LIMITS,
  'max_replication_slots',
  'track_commit_timestamp',
  'wal_keep_size',
  'wal_level',
  'wal_log_hints',
];

export const LEAST_VALUES = {
  max_connections: 25,
  max_locks_per_transaction: 32,
  max_replication_slots: 4,
  max_wal_senders: 3,
  max_worker_processes: 2,
  wal_keep_size: 16,
};

/** Those that no promise rests on. */
export const DYNAMIC_SETTINGS = [
  'max_timelines_history',
  'maximum_lag_on_syncnode',
  'primary_start_timeout',
  'primary_stop_timeout',
];

export const PAUSED_BY_RUN = { pause: true, paused_by: 'pgsteady' };

const NO_BOUND = 2 ** 50;

export type DynamicConfig = Record<string, unknown>;

export function clusterWideIn(catalogue: Catalogue, settings: Settings): Settings {
  return Object.fromEntries(CLUSTER_WIDE.map((name) => [name, canonicalValue(catalogue, name, settings[name]) ?? '']));
}

export function dynamicConfig(
  spec: Spec,
  patroni: Patroni,
  parameters: Settings,
  isSynchronous: boolean,
): DynamicConfig {
  const { detectSeconds: ttl, maxLag = NO_BOUND, settings, slots } = patroni;
  const permanent = Object.entries(slots).map(
    ([name, slot]) => [name, { type: slot.plugin === undefined ? 'physical' : 'logical', ...slot }] as const,
  );
  const chosen = DYNAMIC_SETTINGS.filter((name) => name in settings).map(
    (name) => [name, Number(settings[name])] as const,
  );
  return {
    ttl,
    loop_wait: 1,
    // A primary that is cut off waits this long to read etcd, as long to write, and then asks the members in vain.
    retry_timeout: Math.floor((ttl - 1) / 4),
    primary_start_timeout: ttl,
    // A standby that holds every acknowledged commit is fit, however much else it lacks.
    maximum_lag_on_failover: isSynchronous && isLossless(spec) ? NO_BOUND : maxLag,
    check_timeline: true,
    failsafe_mode: true,
    // Patroni drops every slot that it does not know, unless it is told to ignore it.
    ignore_slots: [{ type: 'physical' }, { type: 'logical' }],
    // Above zero, it keeps each member's slot on the standbys too.
    member_slots_ttl: 1,
    ...(isSynchronous && { synchronous_mode: 'quorum', synchronous_mode_strict: true }),
    ...(permanent.length > 0 && { slots: Object.fromEntries(permanent) }),
    postgresql: { use_slots: true, parameters },
    ...Object.fromEntries(chosen),
  };
}

/** Whatever else someone has put there may be a secret, so of that only the key is kept. */
function shownValue(key: string, value: unknown): string {
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  const parameter = /^postgresql\.parameters\.(.*)/.exec(key)?.[1];
  const isPlain = /^(?:-?\d+[a-zA-Z]{0,3}|on|off|true|false)$/.test(text) && !isCustom(parameter ?? '');
  const isOwn = /^(?:ignore_slots|synchronous_mode|paused_by|slots\..*|postgresql\.parameters\.wal_level)$/.test(key);
  return isPlain || isOwn ? text : '(set)';
}

/** By dotted key, as a plan compares and shows it. */
export function flattened(config: object, prefix = ''): Record<string, string> {
  const entries = Object.entries(config).flatMap(([name, value]: [string, unknown]) => {
    if (value === null) return [];
    const isMap = typeof value === 'object' && !Array.isArray(value);
    return isMap
      ? Object.entries(flattened(value, `${prefix}${name}.`))
      : [[prefix + name, shownValue(prefix + name, value)]];
  });
  return Object.fromEntries(entries) as Record<string, string>;
}
