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
    perl "$SETUP_DIR/event" backup overdue "The next $1 backup is due, and the last has not finished."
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
  WHO='a timer' perl "$SETUP_DIR/event" "$1" run "$SETUP_DIR/job" "$@"
}

# While the repository cannot be read, as after a power cut, the job stays due, and its failure is recorded once.
scheduled_backup() {
  if ask_stanza readable 2>/dev/null; then
    attempt "$1" recorded backup "$1" "$(cat "$WORK_DIR/due-$1")"
  elif [ ! -e "$WORK_DIR/told-$1" ]; then
    touch "$WORK_DIR/told-$1"
    recorded backup "$1" "$(cat "$WORK_DIR/due-$1")" || failed=1
  fi
}

# A backup that ends during a drill may expire the one that is being restored.
scheduled_drill() {
  local before after
  before=$(ask_stanza latest) || :
  ! recorded drill scheduled || return 0
  after=$(ask_stanza latest) && [ "${before%% *}" != "${after%% *}" ] && recorded drill scheduled
}

# Whether any of the servers in $1, each as ADDRESS/PORT, answers as a standby.
has_standby() {
  local server answer
  for server in $1; do
    answer=$("$BIN_DIR/psql" -XAtw -h "${server%/*}" -p "${server##*/}" -d "$PEER_LOGIN" -c 'SHOW in_hot_standby' 2>/dev/null) || :
    [ "$answer" != on ] || return 0
  done
  return 1
}

# Prints "yes", "no", or nothing while this server is down. A drill goes to the first standby that is up, and to the
# primary only when it has none.
is_drill_server() {
  case $DRILLS in
    always) echo yes ;;
    in-turn)
      case $(role) in
        standby) if has_standby "$EARLIER_SERVERS"; then echo no; else echo yes; fi ;;
        primary) if has_standby "$EARLIER_SERVERS $LATER_SERVERS"; then echo no; else echo yes; fi ;;
      esac
      ;;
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
    (! try_turn || clear_scratch) 2>/dev/null
  fi
  return $failed
}
