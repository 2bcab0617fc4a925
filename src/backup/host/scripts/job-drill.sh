# Restores the latest backup and its WAL into SCRATCH, checks the copy, and removes it.
# shellcheck shell=bash disable=SC2154 # recovery-lib.sh sets `recovery`

clear_scratch() {
  end_recovery "$SCRATCH/data"
  rm -rf "${SCRATCH:?}/data" "$SCRATCH/tablespaces"
}

latest_backup() {
  # shellcheck disable=SC2016 # perl's variables
  with_info '
    my $last = $backups[-1] or die "There is no backup to restore yet.\n";
    print join " ", $last->{label}, $last->{info}{size}, $last->{timestamp}{stop}, $stanza->{archive}[-1]{max},
      $last->{error} ? "damaged" : ()'
}

check_copy() {
  client pg_amcheck --all --install-missing --jobs="$PARALLELISM" >"$recovery/amcheck" 2>&1 ||
    fail "pg_amcheck finds the restored copy damaged:"$'\n'"$(head -n 8 "$recovery/amcheck")"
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

drill() {
  local latest label bytes ended last_segment damaged began
  take_turn
  trap clear_scratch EXIT
  clear_scratch
  latest=$(latest_backup)
  read -r label bytes ended last_segment damaged <<<"$latest"
  say "fact: backup $label"
  [ -z "$damaged" ] || fail "Backup $label is damaged: pgBackRest found invalid pages when it was taken."
  require_room_for "$SCRATCH" "$bytes"

  began=$(now)
  unpack_backup "$label" "$SCRATCH/data" --tablespace-map-all="$SCRATCH/tablespaces"
  recover "$SCRATCH/data" '' stop || recovery_failed
  say "fact: recoverySeconds $(seconds_since "$began")"
  if [ -e "$recovery/stopped-before" ]; then
    say "note: Replay stopped before a tablespace that is newer than the backup. The next backup lets a drill pass it."
  else
    require_replayed "$SCRATCH/data" "$last_segment"
  fi
  say "fact: dataAsOf $(DATA_DIR=$SCRATCH/data sql "select to_char(greatest(pg_last_xact_replay_timestamp(), to_timestamp($ended)), 'YYYY-MM-DD\"T\"HH24:MI:SS\"Z\"')")"
  DATA_DIR=$SCRATCH/data check_copy
  say "fact: summary Backup $label was restored and checked."
}
