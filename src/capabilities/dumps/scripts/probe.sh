# Follows the probe of a server: its files and timer for dumps, how the last one went, and those in DUMP_DIRECTORY.
# shellcheck shell=bash

is_dumping() {
  perl -MFcntl=:flock -e 'open my $lock, "<", shift or exit 1; exit flock $lock, LOCK_SH | LOCK_NB' "$STATE_DIR/work/dump-lock"
}

probe_dumps() {
  local file files=("$STATE_DIR"/dumps/{settings,job,event}) units=/etc/systemd/system/pgsteady-$INSTANCE-dump
  section dumps
  [ -z "$STATE_ROOT" ] || files+=("$units".{service,timer} "$units".{service,timer}.d/*.conf)
  for file in "${files[@]}"; do file_section "dump-file:$file" "$file"; done
  if [ -n "$STATE_ROOT" ] && [ -e "$units.timer" ]; then
    section dump-timer && systemctl show --property=ActiveState,UnitFileState,NeedDaemonReload "${units##*/}.timer"
    section dump-timer-changed && stat -c %Y "$units.timer"
  fi
  file_section last-dump "$STATE_DIR/work/last-dump.json"
  file_section last-dump-drill "$STATE_DIR/work/last-dump-drill.json"
  ! is_dumping || section dump-running
  if [ -e "$STATE_DIR/work/dump-paused" ] && [ "$(cat "$STATE_DIR/work/dump-paused")" = "$(postmaster_pid)" ]; then
    section dump-paused
  fi
  [ -n "$DUMP_DIRECTORY" ] || return 0
  section dump-list && dump_store list "$DUMP_DIRECTORY" "$DUMP_CLUSTER" 2>/dev/null && section dump-directory
}

if [ -n "$DUMP_DIRECTORY$THOROUGH" ] || [ -e "$STATE_DIR/dumps" ]; then probe_dumps; fi
