// The settings of repmgr.conf that a spec may give, and how each takes effect, as repmgr's manual has it.

// prettier-ignore
const BY_RELOAD = [
  'async_query_timeout', 'child_nodes_check_interval', 'child_nodes_connected_include_witness',
  'child_nodes_connected_min_count', 'child_nodes_disconnect_command', 'child_nodes_disconnect_min_count',
  'child_nodes_disconnect_timeout', 'connection_check_type', 'event_notification_command', 'event_notifications',
  'failover_validation_command', 'log_facility', 'log_file', 'log_level', 'log_status_interval', 'monitoring_history',
  'primary_notification_timeout', 'repmgrd_standby_startup_timeout',
];

// prettier-ignore
const BY_RESTART = [
  'archive_ready_critical', 'archive_ready_warning', 'election_rerun_interval', 'replication_lag_critical',
  'replication_lag_warning', 'ssh_options', 'witness_sync_interval',
];

export const PASSED_SETTINGS = [...BY_RELOAD, ...BY_RESTART];

export function takesReload(name: string): boolean {
  return BY_RELOAD.includes(name) || name === 'reconnect_attempts';
}

/** Settings that follow from other keys, or that the guarantees rest on. */
export const DERIVED_SETTINGS: [pattern: RegExp, hint: string][] = [
  [/^(?:reconnect_|monitor_interval_secs$)/, 'Use `failover.detectAfter`.'],
  [/^(?:priority|location)$/, "Use the server's key of that name."],
  [/^standby_disconnect_on_failover$/, 'Remove it. pgsteady cuts the standbys off before a promotion.'],
  [
    /^(?:node_|conninfo$|data_directory$|failover$|promote_command$|follow_command$|service_|primary_visibility_consensus$|always_promote$|degraded_monitoring_timeout$|use_replication_slots$)/,
    'Remove it.',
  ],
];

export const CHOICES: Record<string, RegExp> = {
  connection_check_type: /^(?:ping|connection|query)$/,
  log_level: /^(?:DEBUG|INFO|NOTICE|WARNING|ERROR|ALERT|CRIT|EMERG)$/i,
  monitoring_history: /^(?:true|false|yes|no|on|off|1|0)$/i,
};
