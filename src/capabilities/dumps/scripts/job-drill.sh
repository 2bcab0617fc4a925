# Restores a dump into a new server in SCRATCH, which lets no one in and nothing out, and removes that.
# shellcheck shell=bash

clear_scratch() {
  local pid
  stop_worker
  if pid=$(DATA_DIR=$SCRATCH/data postmaster_pid); then
    kill -QUIT "$pid"
    while DATA_DIR=$SCRATCH/data is_running; do sleep 0.05; done
  fi
  rm -rf "${SCRATCH:?}/data" "${recovery:-}"
}

start_scratch() {
  local libraries
  "$BIN_DIR/initdb" --pgdata="$SCRATCH/data" --username=postgres --auth=trust --encoding=UTF8 --locale=C --no-sync >/dev/null
  libraries=$(preload_conf "$SCRATCH/data")
  # A socket's path must be short.
  recovery=$(mktemp -d /tmp/pgsteady-recovery.XXXXXX)
  cat >>"$SCRATCH/data/postgresql.conf" <<CONF
listen_addresses = ''
unix_socket_directories = '$recovery'
fsync = off
full_page_writes = off
autovacuum = off
max_worker_processes = 0
max_logical_replication_workers = 0
max_locks_per_transaction = 256
$libraries
CONF
  PGDATA=$SCRATCH/data without_open_files "$BIN_DIR/pg_ctl" start --silent </dev/null >"$recovery/log" 2>&1 ||
    fail "The scratch server did not start:"$'\n'"$(tail -n 4 "$recovery/log")"
}

objection_to_drill() {
  lack_of_room
  [ "$DRILL_SECONDS" = 0 ] || [ $SECONDS -lt "$DRILL_SECONDS" ] || echo 'It was stopped. To allow more time, raise backup.drill.timeout.'
}

restore_database() {
  PGOPTIONS=$SESSION_OPTIONS watched objection_to_drill "$BIN_DIR/pg_restore" --host="$recovery" --port="$(pid_file_line 4)" \
    --username=postgres --dbname=pgsteady_drill --create --clean --if-exists --exit-on-error --no-tablespaces \
    --no-subscriptions --jobs="$PARALLELISM" "$1" 2>"$recovery/errors" </dev/null ||
    fail "$1 could not be restored. $(cat "$OBJECTION" 2>/dev/null || head -n 4 "$recovery/errors")"
}

restore_dump() {
  local folder
  # Its errors would quote a password's hash.
  grep -vx 'CREATE ROLE postgres;' "$1/roles.sql" | client psql -Xq -v ON_ERROR_STOP=1 -v VERBOSITY=terse -d postgres >/dev/null ||
    fail "$1/roles.sql could not be restored."
  sql 'create database pgsteady_drill'
  for folder in $2; do restore_database "$1/databases/$folder"; done
  run_drill_check
}

drill_dump() {
  local folders began
  take_dump_turn
  say "fact: dump $1"
  folders=$(dump_store databases "$DIRECTORY" "$CLUSTER" "$1")
  trap clear_scratch EXIT
  trap 'exit 1' INT TERM
  clear_scratch
  guard_disks "$SCRATCH"
  began=$(now)
  start_scratch
  DATA_DIR=$SCRATCH/data restore_dump "$DIRECTORY/$1" "$folders"
  say "fact: restoreSeconds $(seconds_since "$began")"
  say "fact: summary $1 was restored."
}
