# Restores the latest backup and its WAL into SCRATCH, checks the copy, and removes it.
# shellcheck shell=bash disable=SC2154 # recovery-lib.sh sets `recovery`

clear_scratch() {
  end_recovery "$SCRATCH/data"
  rm -rf "${SCRATCH:?}/data" "$SCRATCH/tablespaces"
}

# Nobody watches a drill that is `scheduled` ($1), and one that hangs would keep this server's backups waiting.
drill() {
  local seconds=$DRILL_SECONDS
  [ -n "$1" ] || [ -n "$DRILL_TIMEOUT_GIVEN" ] || seconds=0
  take_turn
  within "$seconds" "The drill was stopped after $DRILL_TIME_LIMIT. To allow more, set backup.drill.timeout." "$SETUP_DIR/job" run-drill
}

run_drill() {
  local latest label ended last_segment damaged libraries began
  trap clear_scratch EXIT
  clear_scratch
  latest=$(ask_stanza latest)
  read -r label ended last_segment damaged <<<"$latest"
  say "fact: backup $label"
  [ -z "$damaged" ] || fail "Backup $label is damaged: pgBackRest found invalid pages when it was taken."
  require_room_for "$label" "$SCRATCH" "$SCRATCH" "$SCRATCH"

  began=$(now)
  unpack_backup "$label" "$SCRATCH/data" --tablespace-map-all="$SCRATCH/tablespaces"
  libraries=$(preload_conf "$SCRATCH/data")
  recover "$SCRATCH/data" "$libraries" stop || recovery_failed
  say "fact: recoverySeconds $(seconds_since "$began")"
  if [ -e "$recovery/stopped-before" ]; then
    say "note: Replay stopped before a tablespace that is newer than the backup. The next backup lets a drill pass it."
  else
    require_replayed "$SCRATCH/data" "$last_segment"
  fi
  say "fact: dataAsOf $(DATA_DIR=$SCRATCH/data sql "select to_char(greatest(pg_last_xact_replay_timestamp(), to_timestamp($ended)), 'YYYY-MM-DD\"T\"HH24:MI:SS\"Z\"')")"
  DATA_DIR=$SCRATCH/data check_copy
  [ -z "$(ask_stanza awaits-drill)" ] || run_on "$REPOSITORY" run-note-drill "$label" 2>/dev/null ||
    say "note: The repository could not be told of this drill, so the backups from before the upgrade do not expire yet."
  say "fact: summary Backup $label was restored and checked."
}
