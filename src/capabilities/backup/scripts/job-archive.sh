# Proves that WAL arrives in the archive, and repairs what a promotion has left out of it.
# shellcheck shell=bash

# Runs the archive or restore command $1 as PostgreSQL would, for the file named $2 at the path $3. Asynchronous
# archiving would take only what PostgreSQL has queued.
run_wal_command() {
  # shellcheck disable=SC2016 # perl's variables
  (cd "$DATA_DIR" && PGBACKREST_ARCHIVE_ASYNC=n within 120 "The command for $2 did not end in 120 s." perl -e '
    my %marks = ("%" => "%", f => $ARGV[1], p => $ARGV[2]);
    exec "sh", "-c", $ARGV[0] =~ s/%([%fp])/$marks{$1}/gr' "$@" >&2 </dev/null)
}

is_archived() {
  local code=0
  run_wal_command "$FETCH_COMMAND" "$1" "pg_wal/pgsteady-fetched.$$" 2>"$WORK_DIR/last-fetch" || code=$?
  rm -f "$DATA_DIR/pg_wal/pgsteady-fetched.$$"
  return $code
}

archive_failures() {
  head -n 1 "$WORK_DIR/archive-failing" 2>/dev/null || echo 0
}

# Ends the current segment with the restore point $1, waits until PostgreSQL has archived it, and names it in `flushed`.
flush_wal() {
  local segment least failures tell=$((SECONDS + 30)) deadline=$((SECONDS + ${TIMEOUT:-600}))
  least=$(archive_failures)
  segment=$(sql "select pg_walfile_name(pg_create_restore_point('$1') - 1)")
  sql 'select pg_switch_wal()' >/dev/null
  while [ -e "$DATA_DIR/pg_wal/archive_status/$segment.ready" ]; do
    failures=$(archive_failures)
    [ "$failures" -ge "$least" ] || least=0
    [ "$failures" -lt $((least + 3)) ] || fail "$segment was not archived:"$'\n'"$(tail -n +2 "$WORK_DIR/archive-failing")"
    [ $SECONDS -lt $deadline ] || fail "$segment was not archived in ${TIMEOUT:-600} s."
    if [ $SECONDS -ge $tell ]; then
      say "note: $segment still waits to be archived, for up to ${TIMEOUT:-600} s in all."
      tell=$deadline
    fi
    sleep 0.05
  done
  [ -z "$FETCH_COMMAND" ] || is_archived "$segment" ||
    fail "PostgreSQL has archived $segment, but the restore command cannot fetch it:"$'\n'"$(cat "$WORK_DIR/last-fetch")"
  flushed=$segment
  put_file "$WORK_DIR/archive-verified" "$DESTINATION"
}

timeline() {
  sql 'select left(pg_walfile_name(pg_current_wal_lsn()), 8)'
}

# Those from before archiving began, or from a restore, were never queued.
push_histories() {
  local file
  [ -n "$FETCH_COMMAND" ] || return 0
  for file in "$DATA_DIR"/pg_wal/*.history; do
    file=${file##*/}
    [ ! -e "$DATA_DIR/pg_wal/$file" ] || is_archived "$file" || run_wal_command "$PUSH_COMMAND" "$file" "pg_wal/$file"
  done
}

# With $1, the archive starts here. Otherwise WAL may have gone elsewhere for a while, so it needs a check for a gap.
verify_archive() {
  local current
  current=$(timeline)
  # The upgrade itself may have had no time for this.
  [ -n "$STANZA" ] || [ ! -e "$WORK_DIR/upgraded-from" ] || upgrade_stanza
  [ -n "${1:-}" ] || rm -f "$WORK_DIR/archive-timeline"
  flush_wal pgsteady
  push_histories
  [ -z "${1:-}" ] || put_file "$WORK_DIR/archive-timeline" "$current"
}

# Puts a question of lineage.pl about the segments up to `flushed`.
ask_lineage() {
  lineage "$DATA_DIR/pg_wal" "$flushed" "$(sql "select setting from pg_settings where name = 'wal_segment_size'")" "$@"
}

# Prints the segments since the last backup that the repository lacks, oldest first.
missing_from_repository() {
  local backup id first end
  backup=$(ask_stanza wal-of-latest) || return
  [ -n "$backup" ] || return 0
  read -r id first end <<<"$backup"
  within 3600 'The repository gave no answer in 3600 s.' "$SETUP_DIR/pgbackrest" repo-ls "archive/$STANZA/$id" --recurse |
    ask_lineage missing-since "$first" "$end"
}

# Another archive cannot be listed. The old primary archived in order, so what is missing ends at the promotion.
missing_before_promotion() {
  local segment missing=''
  [ -n "$FETCH_COMMAND" ] || return 0
  for segment in $(ask_lineage before-promotion); do
    ! is_archived "$segment" || break
    missing=$segment$'\n'$missing
    [ -e "$DATA_DIR/pg_wal/$segment" ] || break
  done
  printf '%s' "$missing"
}

# A promoted standby never archives what the old primary still had queued.
close_gap() {
  local segment missing lost=''
  flush_wal pgsteady
  missing=$(if [ -n "$STANZA" ]; then missing_from_repository; else missing_before_promotion; fi)
  for segment in $missing; do [ -e "$DATA_DIR/pg_wal/$segment" ] || lost=$segment; done
  push_histories

  if [ -n "$lost" ] && [ -n "$STANZA" ]; then
    case $lost in
      abandoned) say "note: The last backup is of a timeline that was abandoned, so a backup is taken." ;;
      *) say "note: $lost was never archived and is gone, so a backup is taken. No time between the two can be restored." ;;
    esac
    perl "$SETUP_DIR/event" backup run "$SETUP_DIR/job" backup incremental >/dev/null
  else
    # Oldest first, so that an interruption leaves a gap that can still be found.
    for segment in $missing; do
      [ "$segment" = "$lost" ] || run_wal_command "$PUSH_COMMAND" "$segment" "pg_wal/$segment"
    done
    [ "$missing" = "$lost" ] || say "note: What was left unarchived, from ${missing%%$'\n'*}, is archived now."
    [ -z "$lost" ] || say "note: $lost was never archived and is gone. Take a new base backup: no earlier one can pass it."
  fi
  put_file "$WORK_DIR/archive-timeline" "${flushed:0:8}"
  rm -f "$WORK_DIR/last-close-gap.json"
  [ -n "$missing" ] || say skipped
}

create_stanza() {
  if [ -n "$STANZA" ]; then
    run_on "$REPOSITORY" run-stanza-create "$ALIAS"
  else
    (cd "$DATA_DIR" && perl "$SETUP_DIR/wal" claim "$ARCHIVE_DIRECTORY")
  fi
}

# After a major upgrade. The server need not be running.
upgrade_stanza() {
  if [ -n "$STANZA" ]; then
    run_on "$REPOSITORY" run-stanza-upgrade "$ALIAS"
  elif [ -n "$ARCHIVE_DIRECTORY" ]; then
    (cd "$DATA_DIR" && perl "$SETUP_DIR/wal" succeed "$ARCHIVE_DIRECTORY" "$(cat "$WORK_DIR/upgraded-from")")
  fi
}
