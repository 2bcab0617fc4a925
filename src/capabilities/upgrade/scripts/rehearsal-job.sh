# Upgrades a copy of this server in SCRATCH, checks the result, and removes it. It prints in the way that event.pl reads.
# shellcheck shell=bash disable=SC2154,SC2034 # it shares `recovery`, `postmaster` and its directories with the libraries

clear_scratch() {
  end_recovery "$SCRATCH/old"
  end_recovery "$STAGED_DIR"
  rm -rf "${SCRATCH:?}"/{old,old.tablespaces,new,label}
}

# The slot keeps the WAL that the copy needs, and goes with the session.
copy_server() {
  FROM=$DATA_DIR TO=$SCRATCH/old COPY_LIVE=$COPY_LIVE client psql -XAtq -v ON_ERROR_STOP=1 -d postgres <<'SQL' >"$SCRATCH/label"
select from pg_create_physical_replication_slot('rehearsal_' || pg_backend_pid(), true, true) \gset
select from pg_backup_start('rehearsal', true) \gset
\! perl -e "$COPY_LIVE" "$FROM" "$TO" && : >"$TO/copied"
select labelfile from pg_backup_stop(false);
\! [ -e "$TO/copied" ] && rm "$TO/copied" && { cp "$FROM"/pg_wal/0* "$TO/pg_wal/" || :; } && : >"$TO/whole"
SQL
  rm "$SCRATCH/old/whole" 2>/dev/null || fail "The server could not be copied."
  grep . "$SCRATCH/label" >"$SCRATCH/old/backup_label"
}

# Replay would make it at the live server's path.
refuse_new_tablespace() {
  local start
  start=$(sed -n 's/^START WAL LOCATION: \([^ ]*\) (file \(.*\))/\1 \2/p' "$SCRATCH/old/backup_label")
  # shellcheck disable=SC2012 # the names are hexadecimal
  [[ $("$BIN_DIR/pg_waldump" --path="$SCRATCH/old/pg_wal" --rmgr=Tablespace --start="${start% *}" "${start#* }" \
    "$(cd "$SCRATCH/old/pg_wal" && ls "${start:${#start}-24:8}"???????????????? | tail -n 1)" 2>/dev/null || :) != *CREATE* ]] ||
    fail "A tablespace was made while the server was copied. Rehearse again."
}

stop_copy() {
  kill -INT "$postmaster"
  wait "$postmaster"
  end_recovery "$1"
}

preloads_in() {
  grep '^shared_preload_libraries ' || :
}

start_old_copy() {
  recover "$SCRATCH/old" "$(preloads_in <"$CONFIG_DIR/pgsteady.conf")" stop || recovery_failed
}

require_room_for_copy() {
  local needed
  needed=$({ du -skL "$DATA_DIR/" 2>/dev/null || :; } | awk 'NR == 1 { print $1 }')
  [ $((needed + 4 * CATALOG_KILOBYTES)) -lt "$(free_kilobytes "$SCRATCH")" ] ||
    fail "The copy takes $((needed / 1024)) MB, and $SCRATCH has $(($(free_kilobytes "$SCRATCH") / 1024)) MB free. Set backup.drill.directory, or make room."
}

try_turn || fail "Another rehearsal is running on this server."
STAGED_DIR=$SCRATCH/new
trap clear_scratch EXIT
clear_scratch
say "fact: from $OLD_MAJOR"
say "fact: to $NEW_MAJOR"
require_room_for_copy

mkdir -m 700 "$STAGED_DIR"
init_staged
answers=$(check_tablespaces && ask_staged)
# shellcheck disable=SC2001 # it works on each line
problems=$(sed "s/^icu \(.*\)/ICU's collations go from version \1, so indexes that use them have to be rebuilt./" <<<"$answers")
[ -z "$problems" ] || say "$problems"

copy_server
refuse_new_tablespace
start_old_copy
# A recovery that replays the creation of an unlogged sequence leaves that empty, and the next one puts it right.
end_recovery "$SCRATCH/old"
start_old_copy
stop_copy "$SCRATCH/old"
# Writing the copy out would be counted as part of the pause.
PGDATA=$SCRATCH/old "$BIN_DIR/initdb" --sync-only >/dev/null

began=$(now)
OLD_DATA_DIR=$SCRATCH/old
run_pg_upgrade --no-sync
pack_staged >/dev/null
sync_staged
say "fact: upgradeSeconds $(seconds_since "$began")"

BIN_DIR=$NEW_BIN_DIR DATA_DIR=$STAGED_DIR SESSION_OPTIONS=$NEW_SESSION_OPTIONS
recover "$STAGED_DIR" "$(preloads_in <<<"$SETTINGS_CONF")" stop || recovery_failed
check_copy
[ -z "$problems" ] || exit 1
say "fact: summary A copy was upgraded to PostgreSQL $NEW_MAJOR, and checked."
