# Replays the archive in a restored directory, with a small configuration that lets no one in and nothing out.
# shellcheck shell=bash

unpack_backup() {
  local label=$1 directory=$2
  shift 2
  # pgBackRest checks the backup against a timeline: the latest, unless it is given one, which --type=none does not allow.
  # The settings that it writes are thrown away, and recovery follows the timeline that `recover` is given.
  with_progress restore --set="$label" --type=default --target-timeline=current --pg1-path="$directory" "$@"
  forget_copied_config "$directory"
  rm -f "$directory/standby.signal"
  : >"$directory/recovery.signal"
}

control_value() {
  "$BIN_DIR/pg_controldata" -D "$1" | sed -n "s/^$2: *//p"
}

# For the socket directory $1 and the data directory $2. Without hot standby, recovery does not care what limits the
# source had. Subscriptions would eat the source's changes, and background workers run its jobs, so there are none.
recovery_conf() {
  local segment_mb prepared
  segment_mb=$(($(control_value "$2" 'Bytes per WAL segment') / 1048576))
  prepared=$(control_value "$2" 'max_prepared_xacts setting')
  cat <<CONF
listen_addresses = ''
unix_socket_directories = '$1'
hba_file = '$1/pg_hba.conf'
ident_file = '/dev/null'
hot_standby = off
archive_mode = off
autovacuum = off
log_line_prefix = '%m %e '
max_logical_replication_workers = 0
max_worker_processes = 0
max_prepared_transactions = $((prepared > 1000 ? prepared : 1000))
max_replication_slots = 1000
max_locks_per_transaction = 256
min_wal_size = $((2 * segment_mb))MB
max_wal_size = $((segment_mb > 512 ? 2 * segment_mb : 1024))MB
# Were it off at the end of recovery, the source's commit times would be deleted.
track_commit_timestamp = $(control_value "$2" 'track_commit_timestamp setting')
restore_command = 'bash "\$RECOVERY_SETUP/recovery-fetch" %f %p'
CONF
  # A trigger on login could shut pgsteady out.
  [ "$(cat "$2/PG_VERSION")" -lt 17 ] || echo 'event_triggers = off'
  [ "$(cat "$2/PG_VERSION")" -lt 18 ] || echo 'max_active_replication_origins = 1000'
}

# Fails once the disk of directory $1 is down to $2 kB, or recovery is stuck: it logs each segment, and a long replay.
require_progress() {
  [ "$(free_kilobytes "$1")" -gt "$2" ] || fail "Recovery was stopped, since the disk of $1 is nearly full."
  [ -z "$(find "$recovery/log" -mmin +60)" ] ||
    fail "Recovery was stopped, since it has made no progress for an hour. Its log ends:"$'\n'"$(tail -n 4 "$recovery/log")"
}

# Recovers directory $1 with the settings $2, and succeeds once it takes sessions, or has stopped at its target.
# $3 says what to do about a new tablespace: see recovery-fetch.sh.
recover() {
  local status='' looks=0 reserve
  # A socket's path must be short.
  recovery=$(mktemp -d /tmp/pgsteady-recovery.XXXXXX)
  ln -sfn "$recovery" "$WORK_DIR/recovery"
  { recovery_conf "$recovery" "$1" && printf '%s\n' "$2"; } >"$recovery/postgresql.conf"
  echo 'local all all trust' >"$recovery/pg_hba.conf"
  # A drill shares its disk with a live server.
  reserve=$(($(free_kilobytes "$1") / 4))
  [ $reserve -lt 524288 ] || reserve=524288
  (
    # Closed by a redirection of the command itself, the locks would stay open under bash 3.2.
    exec 8>&- 9>&-
    export RECOVERY_SETUP=$SETUP_DIR RECOVERY_DIR=$recovery NEW_TABLESPACES=$3
    exec "$BIN_DIR/postgres" -D "$1" -c config_file="$recovery/postgresql.conf" >"$recovery/log" 2>&1 </dev/null
  ) &
  postmaster=$!
  while kill -0 $postmaster 2>/dev/null; do
    status=$(sed -n 8p "$1/postmaster.pid" 2>/dev/null) || :
    [[ $status != ready* ]] || return 0
    [ $((++looks % 20)) != 0 ] || require_progress "$1" $reserve
    sleep 0.05
  done
  grep -q 'shutdown at recovery target' "$recovery/log"
}

recovery_failed() {
  fail "Recovery failed. Its log says:"$'\n'"$(grep -Ev 'restored log file|shutting down|terminating any|is shut down' "$recovery/log" | tail -n 8)"
}

# PostgreSQL takes WAL that is missing or damaged for the end of the archive.
require_replayed() {
  local last
  last=$(DATA_DIR=$1 sql 'select pg_walfile_name(pg_last_wal_replay_lsn() - 1)')
  [[ ! ${last:8} < ${2:8} ]] ||
    fail "Recovery ended in ${last:8}, and the archive goes on to $2. WAL after that is missing or damaged."
}

# Also ends a recovery in directory $1 that a killed run has left.
end_recovery() {
  local pid deadline=$((SECONDS + 60))
  if pid=$(DATA_DIR=$1 postmaster_pid); then
    kill -QUIT "$pid" 2>/dev/null || :
    while DATA_DIR=$1 is_running; do
      [ $SECONDS -lt $deadline ] || fail "The recovery in $1, process $pid, has not stopped in 60 s."
      sleep 0.05
    done
  fi
  case $(readlink "$WORK_DIR/recovery") in /tmp/pgsteady-recovery.??????) rm -rf "$(readlink "$WORK_DIR/recovery")" ;; esac
  rm -f "$WORK_DIR/recovery"
}

# The arguments are those of room.pl.
require_room_for() {
  within 600 'The repository gave no answer in 600 s.' perl "$SETUP_DIR/room" "$@"
}

# Prints the setting that gives the copy in $1 this server's libraries, which some extensions cannot be queried without.
# They start no worker there, and have none of their own settings, so one that needs those is found out first.
preload_conf() {
  local libraries
  libraries=$("$BIN_DIR/postgres" -D "$CONFIG_DIR" -C shared_preload_libraries 2>/dev/null) || :
  [ -n "$libraries" ] || return 0
  if "$BIN_DIR/postgres" -D "$1" -c config_file=/dev/null -c shared_preload_libraries="$libraries" \
    -c min_wal_size=2GB -c max_wal_size=2GB -C shared_memory_size >/dev/null 2>&1; then
    sed "s/['\\]/&&/g; s/.*/shared_preload_libraries = '&'/" <<<"$libraries"
  else
    say "note: The copy runs without shared_preload_libraries, since $libraries cannot be loaded with default settings."
  fi
}
