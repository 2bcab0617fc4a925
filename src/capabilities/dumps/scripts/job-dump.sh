# Takes a dump. On a standby, replay is paused meanwhile, since it would cancel pg_dump.
# shellcheck shell=bash

PAUSE_MARK=$WORK_DIR/dump-paused
PARTIAL=$DIRECTORY/.partial-$CLUSTER-$SERVER_TAG
HELD_UP='Replay holds a lock on a table.'
PATIENCE_WITH_LOCKS=3600

# A pause ends with its postmaster, so the mark names that one.
resume_replay() {
  [ -e "$PAUSE_MARK" ] || return 0
  if [ "$(cat "$PAUSE_MARK")" = "$(postmaster_pid)" ]; then
    sql 'select pg_wal_replay_resume() where pg_is_in_recovery()' >/dev/null || return
  fi
  rm "$PAUSE_MARK"
}

pause_replay() {
  local deadline=$((SECONDS + PATIENCE_WITH_LOCKS))
  put_file "$PAUSE_MARK" "$(postmaster_pid)"
  sql 'select pg_wal_replay_pause()' >/dev/null
  while [ "$(sql 'select pg_get_wal_replay_pause_state()')" = 'pause requested' ]; do
    [ $SECONDS -lt $deadline ] || fail "Replay does not pause."
    sleep 0.1
  done
}

objection_to_dump() {
  local waiting="select count(*) from pg_stat_activity where application_name = 'pgsteady-dump' and wait_event_type = 'Lock'"
  lack_of_room
  # Paused replay would never release it.
  [ ! -e "$PAUSE_MARK" ] || [ "$(sql "$waiting")" = 0 ] || echo "$HELD_UP"
}

# Runs pg_dump or pg_dumpall, in the encoding of the database.
dumper() {
  local program=$1
  shift
  PGOPTIONS=$SESSION_OPTIONS PGAPPNAME=pgsteady-dump PGCONNECT_TIMEOUT=60 watched objection_to_dump \
    "$BIN_DIR/$program" --no-password --host="$(pid_file_line 5)" --port="$(pid_file_line 4)" --username=postgres \
    --lock-wait-timeout="${PATIENCE_WITH_LOCKS}000" "$@"
}

# Writes the file or folder $1 by the dumper that follows. While replay holds it up, replay gets a moment to go on.
write_part() {
  local target=$1 deadline=$((SECONDS + PATIENCE_WITH_LOCKS)) errors=$WORK_DIR/dump-errors
  shift
  until dumper "$@" --file="$target" 2>"$errors"; do
    [ -e "$OBJECTION" ] || fail "$(tail -n 8 "$errors")"
    if [ "$(cat "$OBJECTION")" != "$HELD_UP" ] || [ $SECONDS -ge $deadline ]; then fail "$(cat "$OBJECTION")"; fi
    rm -rf "$target"
    resume_replay
    sleep 2
    pause_replay
  done
}

end_dump() {
  stop_worker
  resume_replay || :
  rm -rf "$PARTIAL"
}

# Of the databases in $2, each as OID|NAME, whether the one named $1 is gone. One that was only renamed fails the dump.
is_dropped() {
  local entry
  while IFS= read -r entry; do
    [ "${entry#*|}" != "$1" ] || [ "$(sql "select count(*) from pg_database where oid = ${entry%%|*}" </dev/null)" != 0 ] || return 0
  done <<<"$2"
  return 1
}

has_unlogged_tables() {
  compgen -G "$DATA_DIR/base/*/*_init" >/dev/null || compgen -G "$DATA_DIR/pg_tblspc/*/*/*/*_init" >/dev/null
}

write_dump() {
  local databases database known='' index=0 count
  [ -n "$DATABASES" ] || [ "$(sql "select count(*) from ($ALL_DATABASES) as dumped where strpos(datname, chr(10)) > 0")" = 0 ] ||
    fail "A database has a line break in its name. Rename it, or list the others in backup.dumps.databases."
  databases=${DATABASES:-$(sql "$ALL_DATABASES")}
  [ -n "$DATABASES" ] || known=$(sql "select oid || '|' || datname from pg_database where strpos(datname, chr(10)) = 0")
  count=$(grep -c '' <<<"$databases")
  mkdir "$PARTIAL" "$PARTIAL/databases"
  write_part "$PARTIAL/roles.sql" pg_dumpall --roles-only
  write_part "$PARTIAL/tablespaces.sql" pg_dumpall --tablespaces-only
  while IFS= read -r database; do
    ! is_dropped "$database" "$known" || continue
    # As an argument, a name with = would be read as a connection string.
    PGDATABASE=$database write_part "$PARTIAL/databases/$(dump_store folder-for "$database")" \
      pg_dump --format=directory --jobs="$PARALLELISM" </dev/null
    say "progress: $((++index * 100 / count))"
  done <<<"$databases"
}

take_dump() {
  local began finished name bytes
  take_dump_turn
  [ -w "$DIRECTORY" ] || fail "$DIRECTORY is not there, or is closed to $(id -un). Is its volume mounted?"
  is_running || fail "PostgreSQL is not running."
  trap end_dump EXIT
  trap 'exit 1' INT TERM
  end_dump
  umask 077
  guard_disks "$DIRECTORY" "$DATA_DIR/pg_wal/"
  began=$(date +%s)
  if [ "$(role)" = standby ]; then
    [ "$(sql 'select pg_is_wal_replay_paused()')" = f ] || fail "Someone has paused replay here, so the dump would be stale."
    pause_replay
    ! has_unlogged_tables || say 'note: A standby lacks the rows of unlogged tables, and so does this dump.'
  fi
  write_dump
  resume_replay
  finished=$(dump_store finish "$DIRECTORY" "$CLUSTER" "$PARTIAL" "$began" "$SERVER")
  read -r name bytes <<<"$finished"
  say "fact: dump $name"
  say "fact: bytes $bytes"
  dump_store expire "$DIRECTORY" "$CLUSTER" "$KEEP_COUNT" "$KEEP_SECONDS" || say "note: Older dumps could not be deleted."
  say "fact: summary $name is in $DIRECTORY."
}
