# Takes the place of pgsteady's own ways to start and stop this server, so that every step goes through Patroni.
# shellcheck shell=bash

# Patroni passes these as arguments, and takes their values only from etcd, for all members at once.
START_SETTINGS='wal_level wal_log_hints track_commit_timestamp max_connections max_wal_senders max_replication_slots
  max_prepared_transactions max_locks_per_transaction max_worker_processes'
STANDBY_MARK=/run/pgsteady-${STATE_DIR##*/}.starts-as-standby
holds_pause=''
former_pid=''

patroni_runs() {
  systemctl --quiet is-active "$(patroni_unit)"
}

# Whether Patroni's own postgresql.conf has each of the lines $1, and is no older than listen.yml.
patroni_has_taken() {
  [ ! "$STATE_DIR/patroni/conf/listen.yml" -nt "$CONFIG_DIR/postgresql.conf" ] &&
    ! grep -qvxFf "$CONFIG_DIR/postgresql.conf" <<<"$1"
}

# Has Patroni's next start of this server use what pgsteady's files say.
publish_start_settings() {
  local name value lines='' json=''
  write_listen_file || return
  for name in $START_SETTINGS; do
    value=$(setting_in_files "$name") || return
    lines+="${lines:+$'\n'}$name = '$value'"
    json+="${json:+, }\"$name\": \"$value\""
  done
  ! { patroni_runs && patroni_has_taken "$lines"; } || return 0
  edit_dynamic_config "{\"postgresql\": {\"parameters\": {$json}}}" || return
  patroni_runs || return 0
  # It reads etcd once in each round, and may take a reload before that.
  for _ in 1 2 3 4 5; do
    reload_patroni || break
    ! patroni_has_taken "$lines" || return 0
    sleep 1
  done
  echo "Patroni does not take the new settings up. Its log says:"$'\n'"$(patroni_log)" >&2
  return 1
}

# Unpaused, Patroni would answer a primary that does not start with a failover, before it could fall back.
before_restart() {
  [ -n "$AS_PRIMARY" ] || : >"$STANDBY_MARK"
  if [ -n "$AS_PRIMARY" ] && ! is_paused; then
    holds_pause=1
    pause_for_this_run && await 15 is_paused || return
  fi
  publish_start_settings
}

stop_for_restart() {
  former_pid=$(postmaster_pid) || :
  [ -z "$MOVE_WAL" ] || TIMEOUT=86400 stop_server INT
}

after_restart() {
  # A restart that failed or was called off has put the old files back.
  [ $? = 0 ] || publish_start_settings 2>/dev/null || :
  rm -f "$STANDBY_MARK"
  [ -n "$holds_pause" ] || return 0
  end_pause && await 15 eval '! is_paused' || echo 'Patroni stays paused until this run has ended.' >&2
}

# Asked for a restart, Patroni does not look at the lease.
has_no_rival() {
  local name
  read -r _ _ name <"$STATE_DIR/patroni/endpoints"
  # shellcheck disable=SC2016 # perl's variables
  ask_patroni 10 /cluster | perl -MJSON::PP -0777 -e 'my $cluster = eval { decode_json <STDIN> } or exit 1;
    exit(!$cluster->{pause} || grep { $_->{role} eq "leader" && $_->{name} ne $ARGV[0] } @{ $cluster->{members} })' "$name"
}

# Only Patroni's election may make a primary of a server that is not known to be the one.
may_ask_for_start() {
  [ -e "$DATA_DIR/standby.signal" ] || { [ -n "$AS_PRIMARY" ] && has_no_rival; }
}

start_server() {
  local pid answer deadline=$((SECONDS + TIMEOUT))
  # A first try has had this done while clients still ran.
  [ -n "$former_pid" ] || publish_start_settings || return
  patroni_runs || systemctl start "$(patroni_unit)" || return
  while [ $SECONDS -lt $deadline ]; do
    pid=$(postmaster_pid) || :
    if [ -n "$pid" ] && [ "$pid" != "$former_pid" ]; then
      await_ready $((deadline - SECONDS)) && former_pid='' && return
      break
    elif may_ask_for_start; then
      # Patroni may be starting it already, or not be listening yet.
      answer=$(ask_patroni "$TIMEOUT" /restart --data "{\"timeout\": $TIMEOUT}") || :
      [ "$answer" != 'restart failed' ] || break
      [ "$answer" != 'restarted successfully' ] || continue
      # A slow shutdown is waited for, however long it takes.
      [ -z "$pid" ] || [ "$(pid_file_line 8 2>/dev/null)" != stopping ] || deadline=$((SECONDS + TIMEOUT))
    fi
    sleep 0.2
  done
  former_pid=''
  return 1
}

# Patroni would start it again. While paused, it leaves the server running as it ends.
stop_server() {
  systemctl stop --no-block "$(patroni_unit)"
  signal_and_wait "$1" >/dev/null || return
  systemctl stop "$(patroni_unit)"
  signal_and_wait "$1" >/dev/null || return
  systemctl stop "$UNIT"
}
