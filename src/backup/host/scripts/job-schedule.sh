# Every server's timers only note that a job is due. Whichever server should run it then does, now or after a promotion,
# and the repository shows whether another has done so already.
# shellcheck shell=bash

# The time that the timer of job $1 is firing for, which after downtime is in the past.
scheduled_time() {
  local timer=/etc/systemd/system/$UNIT_PREFIX-$1.timer since calendars time
  since=$(stat -c %Y "$timer" "$WORK_DIR/fired-$1" 2>/dev/null | sort -n | tail -n 1) || :
  mapfile -t calendars < <(sed -n 's/^OnCalendar=//p' "$timer")
  time=$(TZ=UTC systemd-analyze calendar --base-time="@$since" --iterations=1000 "${calendars[@]}" |
    sed -nE 's/^ *(Next elapse|Iter[^:]*): ... (.*) UTC$/\2/p' | awk -v now="$(date -u '+%F %T')" '$0 <= now' | sort | tail -n 1) || :
  date -u -d "${time:-now}" +%s
}

mark_due() {
  if [ -e "$WORK_DIR/due-$1" ] && [ "$1" != drill ] && [ "$(role)" = primary ]; then
    perl "$SITE/event" backup overdue "The next $1 backup is due, and the last has not finished."
  fi
  put_file "$WORK_DIR/due-$1" "$(scheduled_time "$1")"
  touch "$WORK_DIR/fired-$1"
  rm -f "$WORK_DIR/told-$1"
}

# Runs the command for the due job $1. A failure is recorded and not repeated; a job that is cut short stays due.
attempt() {
  local marker=$WORK_DIR/due-$1 due
  shift
  due=$(cat "$marker")
  "$@" || failed=1
  [ "$(cat "$marker")" != "$due" ] || rm "$marker"
}

recorded() {
  local limit=0
  # A drill that hangs would keep this server's backups waiting.
  [ "$1" != drill ] || limit=12h
  WHO='a timer' perl "$SITE/event" "$1" run timeout $limit "$SITE/job" "$@"
}

# While the repository cannot be read, as after a power cut, the job stays due, and its failure is recorded once.
scheduled_backup() {
  if with_info '' 2>/dev/null; then
    attempt "$1" recorded backup "$1" "$(cat "$WORK_DIR/due-$1")"
  elif [ ! -e "$WORK_DIR/told-$1" ]; then
    touch "$WORK_DIR/told-$1"
    recorded backup "$1" "$(cat "$WORK_DIR/due-$1")" || failed=1
  fi
}

# A backup that ends during a drill may expire the one that is being restored.
scheduled_drill() {
  local before after
  before=$(latest_backup) || :
  ! recorded drill || return 0
  after=$(latest_backup) && [ "${before%% *}" != "${after%% *}" ] && recorded drill
}

# Prints "yes", "no", or nothing while that cannot be told. Drills go to the first server, or the second while the
# first is the primary or has been away for half an hour.
is_drill_server() {
  case $DRILL_RANK in
    only) echo yes ;;
    first) case $(role) in standby) echo yes ;; primary) echo no ;; esac ;;
    second) "$BIN_DIR/psql" -XAtw -d "$FIRST_SERVER" -c "select case when pg_is_in_recovery() then 'no' else 'yes' end" 2>/dev/null ||
      find "$WORK_DIR/due-drill" -mmin +30 -printf yes ;;
    *) echo no ;;
  esac
}

run_due_jobs() {
  local type
  failed=0
  if [ "$(role)" = primary ]; then
    if [ "$(cat "$WORK_DIR/archive-timeline" 2>/dev/null)" != "$(timeline)" ] && [ ! -e "$WORK_DIR/archive-failing" ]; then
      recorded close-gap || failed=1
    fi
    # The timers of one minute do not fire at quite the same moment, and the fullest backup goes first.
    ! compgen -G "$WORK_DIR/due-*" >/dev/null || sleep 2
    for type in full differential incremental; do
      [ ! -e "$WORK_DIR/due-$type" ] || scheduled_backup $type
    done
  fi
  if [ -e "$WORK_DIR/due-drill" ]; then
    case $(is_drill_server) in
      yes) attempt drill scheduled_drill ;;
      no) rm "$WORK_DIR/due-drill" ;;
    esac
  elif [ -e "$SCRATCH/data" ]; then
    # What a drill leaves when the host loses power.
    (take_turn && clear_scratch) 2>/dev/null
  fi
  return $failed
}
