# Proves that WAL arrives in the archive, and repairs what a promotion has left out of it.
# shellcheck shell=bash

# Runs the archive or restore command $1 as PostgreSQL would, for the file named $2 at the path $3.
run_wal_command() {
  # shellcheck disable=SC2016 # perl's variables
  (cd "$DATA_DIR" && perl -e '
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

# Ends the current segment with the restore point $1, and waits until PostgreSQL has archived it.
flush_wal() {
  local segment least failures deadline=$((SECONDS + ${TIMEOUT:-600}))
  least=$(archive_failures)
  segment=$(sql "select pg_walfile_name(pg_create_restore_point('$1') - 1)")
  sql 'select pg_switch_wal()' >/dev/null
  while [ -e "$DATA_DIR/pg_wal/archive_status/$segment.ready" ]; do
    failures=$(archive_failures)
    [ "$failures" -ge "$least" ] || least=0
    [ "$failures" -lt $((least + 3)) ] || fail "$segment was not archived:"$'\n'"$(tail -n +2 "$WORK_DIR/archive-failing")"
    [ $SECONDS -lt $deadline ] || fail "$segment was not archived in ${TIMEOUT:-600} s."
    sleep 0.05
  done
  [ -z "$FETCH_COMMAND" ] || is_archived "$segment" ||
    fail "PostgreSQL has archived $segment, but the restore command cannot fetch it:"$'\n'"$(cat "$WORK_DIR/last-fetch")"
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

# For an archive that starts here.
verify_archive() {
  local current
  current=$(timeline)
  flush_wal pgsteady
  push_histories
  [ -z "${1:-}" ] || put_file "$WORK_DIR/archive-timeline" "$current"
}

# Prints a line for each promotion of timeline $1 since the segment $2: the segments before it, last first.
segments_before_forks() {
  # shellcheck disable=SC2016 # perl's variables
  perl -e '
    my ($history, $floor, $size) = @ARGV;
    open my $file, "<", $history or exit;
    my @forks = map { /^\s*(\d+)\s+(\w+)\/(\w+)/ ? [$1, int((hex($2) * 2**32 + hex $3) / $size)] : () } <$file>;
    my ($first, $high, $low) = $floor ? map hex, unpack "(A8)3", $floor : ($forks[-1][0], 0, 1);
    my $count = 2**32 / $size;
    for my $fork (grep { $_->[0] >= $first } @forks) {
      for (my $number = $fork->[1] - 1; $number >= $high * $count + $low && $number > $fork->[1] - 100000; $number--) {
        my ($owner) = grep { $_->[1] > $number } @forks;
        printf "%08X%08X%08X ", $owner->[0], $number / $count, $number % $count;
      }
      print "\n";
    }' "$DATA_DIR/pg_wal/$1.history" "$2" "$(sql "select setting from pg_settings where name = 'wal_segment_size'")"
}

# A promoted standby never archives what the old primary still had queued. That archived in order, so what is missing
# ends at the promotion.
close_gap() {
  local current floor='' forks segments segment missing='' lost=''
  current=$(timeline)
  flush_wal pgsteady
  # shellcheck disable=SC2016 # perl's variables
  [ -z "$STANZA" ] || floor=$(with_info 'print @backups ? $backups[-1]{archive}{start} : "F" x 24')
  forks=$([ -z "$FETCH_COMMAND" ] || segments_before_forks "$current" "$floor")
  while read -r segments; do
    for segment in $segments; do
      ! is_archived "$segment" || break
      [ -e "$DATA_DIR/pg_wal/$segment" ] || { lost=$segment && break; }
      missing="$segment $missing"
    done
  done <<<"$forks"

  if [ -n "$lost" ] && [ -n "$STANZA" ]; then
    say "note: $lost was never archived and is gone, so a backup is taken. No time between the two can be restored."
    perl "$SITE/event" backup run "$SITE/job" backup incremental >/dev/null
  else
    # Oldest first, so that an interruption leaves a gap that can still be found.
    for segment in $missing; do run_wal_command "$PUSH_COMMAND" "$segment" "pg_wal/$segment"; done
    [ -z "$missing" ] || say "note: What the old primary left unarchived, from ${missing%% *}, is archived now."
    [ -z "$lost" ] || say "note: $lost was never archived and is gone. Take a new base backup: no earlier one can pass it."
  fi
  push_histories
  put_file "$WORK_DIR/archive-timeline" "$current"
  if [ -z "$lost$missing" ]; then say skipped; fi
}
