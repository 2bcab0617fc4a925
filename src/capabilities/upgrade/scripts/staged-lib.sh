# Makes and tries the new cluster, in STAGED_DIR. Every function here runs as the owner, and none changes the old one.
# shellcheck shell=bash

# No one else gets in, and nothing gets out. A background worker could change data that the standbys would then lack.
cut_off() {
  printf -- '-c %s ' listen_addresses= max_worker_processes=0 synchronous_standby_names= archive_command= archive_library= \
    shared_buffers=128MB huge_pages=off logging_collector=off log_destination=stderr log_statement=none lc_messages=C
}

# pg_upgrade lifts this limit itself, and before PostgreSQL 17.6 a server under it does not start with one in its files.
without_slot_limit() {
  grep -v '^max_slot_wal_keep_size '
}

# Certificates and the like, which a setting may name by a relative path. They go from the directory $1 to $2.
carry_users_files() {
  find "$1/" -mindepth 1 -maxdepth 1 ! -type d -size -2048 ! -name 'pg_*' ! -name PG_VERSION ! -name 'postmaster.*' \
    ! -name 'postgresql.*' ! -name 'pgsteady.*' ! -name 'backup_*' ! -name 'tablespace_map*' ! -name '*.signal' \
    ! -name current_logfiles ! -name 'patroni.*' ! -name start.conf -exec cp -fpP {} "$2/" ';'
}

# What it holds of the data is hard links, so nothing of that is lost.
empty_staged() {
  local pid
  if pid=$(DATA_DIR=$STAGED_DIR postmaster_pid); then await_shutdown "$pid" QUIT '' "$STAGED_DIR" 60 >/dev/null; fi
  rm -rf "$STAGED_DIR"/pg_tblspc/*/"PG_${NEW_MAJOR}_"*
  find "$STAGED_DIR/" -mindepth 1 -delete
}

# pg_upgrade gives it the old cluster's encoding and locale. The rest has to match beforehand.
init_staged() {
  local bytes options=(--username=postgres --auth=reject --encoding=UTF8 --locale=C --no-sync)
  bytes=$(control_field "$OLD_BIN_DIR" "$OLD_DATA_DIR" 'Bytes per WAL segment')
  options+=("--wal-segsize=$((bytes / 1048576))")
  if [ "$(control_field "$OLD_BIN_DIR" "$OLD_DATA_DIR" 'Data page checksum version')" != 0 ]; then
    options+=(--data-checksums)
  elif [ "$NEW_MAJOR" -ge 18 ]; then
    options+=(--no-data-checksums)
  fi
  [ -z "$(find "$OLD_DATA_DIR/" -maxdepth 0 -perm -040)" ] || options+=(--allow-group-access)
  PGDATA=$STAGED_DIR "$NEW_BIN_DIR/initdb" "${options[@]}" >/dev/null
  carry_users_files "$OLD_DATA_DIR" "$STAGED_DIR"
  printf '%s' "$SETTINGS_CONF" | without_slot_limit >"$STAGED_DIR/postgresql.conf"
  printf '%s' "$HBA_CONF" >"$STAGED_DIR/pg_hba.conf"
  printf '%s' "$IDENT_CONF" >"$STAGED_DIR/pg_ident.conf"
}

# PostgreSQL's programs pass paths through a shell, and a socket's must be short. So they get links, in a private place.
make_private_place() {
  local place
  place=$(mktemp -d /tmp/pgsteady-upgrade.XXXXXX)
  ln -s "$OLD_DATA_DIR" "$place/old"
  ln -s "$STAGED_DIR" "$place/new"
  echo "$place"
}

# Starts the empty cluster with the spec's settings and rules, and prints its answers to QUESTIONS, or why it gives none.
ask_staged() {
  local place
  place=$(make_private_place)
  if without_open_files "$NEW_BIN_DIR/pg_ctl" start --silent -D "$place/new" -l "$place/log" \
    -o "$(cut_off) -c archive_mode=off -c unix_socket_directories=$place -p 5432" </dev/null >/dev/null 2>&1; then
    PGOPTIONS="${LOGIN_OPTIONS:-$SESSION_OPTIONS} -c client_min_messages=error" \
      "$NEW_BIN_DIR/psql" -XAtqw -h "$place" -p 5432 -U postgres -d postgres <<<"$QUESTIONS" 2>&1 || :
    "$NEW_BIN_DIR/pg_ctl" stop --silent -D "$place/new"
  else
    echo "PostgreSQL $NEW_MAJOR does not start with the spec's settings and rules. Its log says:"
    grep -Ev 'starting PostgreSQL|is shut down|listening on|background workers?' "$place/log" | tail -n 5
  fi
  rm -rf "$place"
}

# Its logs quote statements, which may hold passwords, so only their errors are shown.
explain_pg_upgrade() {
  sed -n -E '/fatal$/,/^$/p' "$1" | grep -Ev '^Failure, exiting|^$' || tail -n 6 "$1" | grep -Eiv 'failure|consult|child process|^$' || :
  find "$STAGED_DIR/pg_upgrade_output.d" -name '*.txt' -exec head -n 20 {} + 2>/dev/null || :
  grep -rhE 'error: |FATAL: |HINT: ' "$STAGED_DIR/pg_upgrade_output.d" 2>/dev/null |
    grep -Ev 'lock file|closed the connection|administrator command' | head -n 4 || :
}

# pg_dump locks every table, and the lock table grows with the processes that a server may have. Raising any other of
# those limits would go into the WAL, and halt the standbys if the upgrade goes back. No worker runs in an upgrade.
room_for_locks() {
  local relations each
  relations=$(find -L "$OLD_DATA_DIR/base" "$OLD_DATA_DIR/pg_tblspc" -maxdepth 4 -name '[0-9]*' ! -name '*[._]*' 2>/dev/null | wc -l) || :
  each=$(control_field "$OLD_BIN_DIR" "$OLD_DATA_DIR" 'max_locks_per_xact setting')
  echo "-c autovacuum_max_workers=$((relations / each + 1))"
}

# The arguments go to pg_upgrade. Without --check, the old cluster must be stopped, and is disabled afterwards.
run_pg_upgrade() {
  local place shared status=0
  place=$(make_private_place)
  echo 'local all all trust' >"$place/hba.conf"
  without_slot_limit <"$OLD_CONFIG_DIR/pgsteady.conf" >"$place/old.conf"
  shared="$(cut_off) -c ssl=off -c hba_file=$place/hba.conf -c ident_file=/dev/null"
  (
    cd "$place"
    PGOPTIONS="$SESSION_OPTIONS -c lock_timeout=0" without_open_files "$NEW_BIN_DIR/pg_upgrade" --link --username=postgres \
      --jobs="$(getconf _NPROCESSORS_ONLN)" --socketdir="$place" \
      --old-bindir="$OLD_BIN_DIR" --old-datadir="$place/old" --old-options="$shared $(room_for_locks) -c config_file=$place/old.conf" \
      --new-bindir="$NEW_BIN_DIR" --new-datadir="$place/new" --new-options="$shared -c archive_mode=off" "$@"
  ) </dev/null >"$place/output" 2>&1 || status=$?
  [ "$status" = 0 ] || { echo 'pg_upgrade fails:' && explain_pg_upgrade "$place/output" | grep -v "$place"; } >&2
  rm -rf "$place"
  return "$status"
}

# One call for each file system is much quicker than one for each file, once other programs' writes are on disk.
# It takes Linux, and version 17.
flush_file_systems() {
  PGDATA=$1 "$NEW_BIN_DIR/initdb" --sync-only --sync-method=syncfs >/dev/null 2>&1
}

flush_ahead() {
  as_owner flush_file_systems "$OLD_DATA_DIR" || :
}

sync_staged() {
  flush_file_systems "$STAGED_DIR" || PGDATA=$STAGED_DIR "$NEW_BIN_DIR/initdb" --sync-only >/dev/null
}

# All that a standby needs in order to have the same cluster, besides its own files.
pack_staged() {
  pack_cluster "$STAGED_DIR" "$OLD_DATA_DIR" | gzip -1
}
