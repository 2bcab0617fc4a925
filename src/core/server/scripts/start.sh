# Starts or restarts the server with a new configuration. If it does not come up, it is started with FALLBACK_CONF.
# All of it happens here, so that losing the workstation cannot leave the server down.
# shellcheck shell=bash

stage_config() {
  local objection
  rm -f "$WORK_DIR/start-failed"
  if is_running || ! only_relinks; then
    objection=$(objection_to "$SETTINGS_CONF") || reject_settings "$objection"
  fi
  back_up_config "$1"
  keeping_seal install_config "$SETTINGS_CONF"
}

fall_back() {
  restore_config "$1"
  put_settings "$FALLBACK_CONF"
  # The files that were there may hold the same fault, from ALTER SYSTEM or an edit.
  HBA_CONF=$(cat "$CONFIG_DIR/pg_hba.conf")$'\n' IDENT_CONF=$(cat "$CONFIG_DIR/pg_ident.conf")$'\n' install_config "$FALLBACK_CONF"
}

# The old WAL stays in use until the copy is whole. The marker says that the half-made copy is ours to replace.
move_wal() {
  local current=$DATA_DIR/pg_wal target=${WAL_DIR:-$DATA_DIR/pg_wal.new} old
  old=$(cd "$current" && pwd -P)
  [ ! "$old" -ef "$target" ] || return 0
  mkdir -p "$target"
  chmod 700 "$target"
  if [ -n "$WAL_DIR" ] && [ "$(cat "$WORK_DIR/moving-wal" 2>/dev/null)" != "$WAL_DIR" ] && [ -n "$(ls -A "$target")" ]; then
    fail "$target is not empty."
  fi
  put_file "$WORK_DIR/moving-wal" "$target"
  find "$target/" -mindepth 1 -delete
  cp -pR "$old/." "$target/" || {
    find "$target/" -mindepth 1 -delete
    return 1
  }
  fsync_tree "$target"
  if [ -L "$current" ]; then
    rm "$current"
  else
    old=$DATA_DIR/pg_wal.old
    mv "$current" "$old"
  fi
  if [ -n "$WAL_DIR" ]; then ln -s "$WAL_DIR" "$current"; else mv "$target" "$current"; fi
  fsync "$DATA_DIR"
  rm "$WORK_DIR/moving-wal"
  find "$old/" -mindepth 1 -delete
  rmdir "$old" 2>/dev/null || :
}

log_since_mark() {
  as_owner server_log read "$LOG_FILE" "$DATA_DIR" "$mark" 2>&1 || :
}

# The cause of a failed start can be in no file: the log may go to syslog, and systemd kills the log collector as soon
# as the postmaster has ended, at times before it has written the last lines. So it is tried again with a plain log.
reasons_for_failed_start() {
  local logged plain_log=$'logging_collector = off\nlog_destination = stderr\nlog_min_messages = warning\n'
  logged=$(log_since_mark)
  if ! grep -v terminating <<<"$logged" | grep -E 'FATAL|PANIC|boot check'; then
    as_owner keeping_seal put_settings "$SETTINGS_CONF$plain_log"
    start_server || :
    stop_server INT
    as_owner keeping_seal put_settings "$SETTINGS_CONF"
    logged=$(log_since_mark)
  fi >/dev/null
  printf '%s\n' "$logged"
}

fail_still_starting() {
  fail "PostgreSQL is still starting after $TIMEOUT s, and goes on by itself. Its log says:"$'\n'"$(log_since_mark)"
}

write_pass() {
  : >"$BOOT_PASS"
}

begin_step
[ ! -e "$WORK_DIR/unfinished" ] || fail "The data directory is half made."
[ -z "$MOVE_WAL" ] || require_room "$DATA_DIR/pg_wal" "${WAL_DIR:-$DATA_DIR}"
backup=$(backup_name)
as_owner stage_config "$backup"
[ -z "$RUN_ID" ] || close_handover
trap after_restart EXIT
before_restart || { as_owner keeping_seal restore_config "$backup" && fail "Nothing was stopped."; }
if [ -n "$GATED" ]; then
  # Clients are held back only now that the slow checks are done. With no word, nothing is stopped.
  echo staged || :
  read -r -t "$TIMEOUT" word || word=
  [ "$word" = go ] || { as_owner keeping_seal restore_config "$backup" && fail "The restart was called off."; }
fi
if [ -n "$MOVE_WAL" ] && [ -n "$WAL_DIR" ]; then make_private_dir "$WAL_DIR"; fi
if [ -n "$UNIT" ] && [ -n "$AS_PRIMARY" ]; then
  # The plan has made the boot check's case already. The pass is in /run, so it cannot outlive a reboot.
  trap 'after_restart; rm -f "$BOOT_PASS"' EXIT
  as_owner write_pass
fi

mark=$(as_owner server_log mark "$LOG_FILE" "$DATA_DIR")
if [ -n "$KEEP_RECOVERY" ] && pid=$(postmaster_pid); then
  kill -HUP "$pid"
  ! await_ready "$TIMEOUT" || exit 0
  ! is_running || fail_still_starting
fi

# A server that was running has had what loads at login tried by a reload.
! is_running || LOGIN_OPTIONS=''
stop_for_restart
problem=
if [ -n "$MOVE_WAL" ]; then problem=$(as_owner move_wal 2>&1) || problem="The WAL could not be moved: $problem"; fi
if ! start_server; then
  ! is_running || fail_still_starting
  reasons=$(reasons_for_failed_start)
elif [ -n "$LOGIN_OPTIONS" ] && ! reasons=$(as_owner try_login "$LOGIN_OPTIONS"); then
  stop_server INT
  as_owner keeping_seal restore_config "$backup"
  fail "PostgreSQL takes no session with the new settings, so it is stopped again:"$'\n'"$reasons"
else
  as_owner seal_if_standby
  [ -z "$problem" ] || fail "$problem"$'\n'"The server is running, with its WAL where it was."
  exit 0
fi

if [ -z "$FALLBACK_CONF" ]; then
  outcome='It is stopped.'
elif as_owner keeping_seal fall_back "$backup" && start_server; then
  outcome='It is running again, with its last good configuration.'
elif is_running; then
  outcome='It is starting again, with its last good configuration.'
else
  outcome='It does not start with its previous configuration either, and is stopped.'
  as_owner put_file "$WORK_DIR/start-failed" "$reasons" || :
fi
fail "PostgreSQL did not start. $outcome Its log says:"$'\n'"$reasons"
