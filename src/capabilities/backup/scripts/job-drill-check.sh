# Checks the restored copy of a drill, which runs in DATA_DIR.
# shellcheck shell=bash disable=SC2154 # recovery-lib.sh sets `recovery`

# Clears from the copy's database $1 what would keep amcheck from being installed, or from getting its locks.
open_for_checks() {
  PGDATABASE=$1 client psql -XAtq -v ON_ERROR_STOP=1 <<'SQL'
select format('rollback prepared %L', gid) from pg_prepared_xacts where database = current_database() \gexec
update pg_event_trigger set evtenabled = 'D';
select 'alter extension amcheck update' from pg_extension where extname = 'amcheck' \gexec
SQL
}

run_amcheck() {
  local database
  client psql -XAt0 -d postgres -c 'select datname from pg_database where datallowconn and datconnlimit <> -2' \
    >"$recovery/databases" || return
  while IFS= read -r -d '' database; do
    open_for_checks "$database" >/dev/null || return
  done <"$recovery/databases"
  client pg_amcheck --all --install-missing --jobs="$PARALLELISM"
}

# pg_amcheck ends in the same way whether it found damage or could not look. Damage is a finding in a table, an error of
# the classes data_corrupted and index_corrupted, or a relation's file that is missing.
found_damage() {
  grep -Eq '^heap table .*, block [0-9]+' "$recovery/amcheck" ||
    grep -Eq ' (XX00[12] |58P01 (ERROR|FATAL): +could not open file)' "$recovery/log"
}

check_copy() {
  local verdict='pg_amcheck could not check the restored copy'
  # The verdict is read from the log, whatever the databases' own settings would make of that.
  if ! SESSION_OPTIONS="$SESSION_OPTIONS -c lc_messages=C -c log_min_messages=warning -c ignore_checksum_failure=off -c zero_damaged_pages=off" \
    run_amcheck >"$recovery/amcheck" 2>&1; then
    ! found_damage || verdict='pg_amcheck finds the restored copy damaged'
    fail "$verdict:"$'\n'"$(grep -v NOTICE "$recovery/amcheck" | head -n 8)"
  fi
  run_drill_check
}

# The query is the user's, and finds its tables as their own sessions would.
run_drill_check() {
  local answer
  [ -n "$DRILL_CHECK" ] || return 0
  answer=$(SESSION_OPTIONS=${SESSION_OPTIONS/-c search_path=pg_catalog/} sql "$DRILL_CHECK" "$DRILL_DATABASE" 2>"$recovery/check") ||
    fail "backup.drill.check failed: $(cat "$recovery/check")"
  [ "${answer##*$'\n'}" = t ] || fail "backup.drill.check did not return true on the restored copy."
}
