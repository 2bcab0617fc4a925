# What the two watchers of a switchover share. Each does nothing for as long as the run that began it holds the lock.
# shellcheck shell=bash
HANDOVER=$STATE_DIR/handover

recorded_epoch() {
  tr -cd 0-9 <"$STATE_DIR/promotion.conf"
}

# A later record is a run's own decision.
is_open() {
  [ "$(cat "$HANDOVER/id" 2>/dev/null)" = "$ID $EPOCH" ] || return 1
  [ "$(recorded_epoch)" -le "$EPOCH" ] || { close_handover && return 1; }
}

is_fenced() {
  [ -e "$DATA_DIR/standby.signal" ]
}

# Waits until no run holds the lock. Fails if the switchover has ended by then.
await_end_of_run() {
  # shellcheck disable=SC2016 # perl's variables
  perl -MFcntl=:flock -e '
    open my $lock, "<", $ARGV[0] or exit;
    select undef, undef, undef, 0.1 until !-e $ARGV[1] || flock $lock, LOCK_SH | LOCK_NB' "$STATE_DIR/lock" "$HANDOVER"
  is_open
}

# Keeps every run away until this script ends, and waits for a step that the dead one has left running.
take_over() {
  exec 8<>"$STATE_DIR/lock"
  perl -MFcntl=:flock -e 'exit !flock STDIN, LOCK_EX | LOCK_NB' <&8 || return 1
  echo "handover the end of an abandoned switchover" >&8
  perl -MFcntl=:flock -e 'flock STDIN, LOCK_EX' <"$STATE_DIR/step-lock"
  is_open
}

# One rename, which needs no room on the disk. The note gives the old primary the next epoch, and names this switchover.
note_abandoned() {
  local pid
  # shellcheck disable=SC2016 # perl's variables
  [ ! -e "$HANDOVER/note" ] || perl -e 'rename $ARGV[0], $ARGV[1] or die "$ARGV[1]: $!\n"' "$HANDOVER/note" "$WORK_DIR/promotion.conf"
  fsync "$WORK_DIR"
  if pid=$(postmaster_pid); then kill -HUP "$pid"; fi
}

report() {
  echo "$2"
  WHO='the server itself' drop_root perl "$HANDOVER/event" switchover "$1" "$2" 8>&- || :
}
