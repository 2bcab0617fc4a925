# How far an upgrade has got on this server is in the file `stage`:
#   staged      the new cluster is being made beside the old one, which is not touched
#   stopped     the old one may be stopped, and disabled; the way back is still open
#   committed   the new one may have started on files that the two share, so the only way is forward
# From `stopped` on, the server is marked as half made, so that nothing else starts it.
# shellcheck shell=bash

boot_unit() {
  echo "pgsteady-${STATE_DIR##*/}-upgrade.service"
}

enter_stage() {
  put_file "$UPGRADE_DIR/stage" "$1"
  [ -e "$WORK_DIR/unfinished" ] || as_owner put_file "$WORK_DIR/unfinished" ''
}

leave_stages() {
  [ "$(cat "$UPGRADE_DIR/stage")" = staged ] || rm -f "$WORK_DIR/unfinished"
  rm -f "$UPGRADE_DIR/stage"
  fsync "$WORK_DIR" "$UPGRADE_DIR"
  rm -rf "$UPGRADE_DIR"
}

remove_boot_unit() {
  [ -n "$UNIT" ] && [ -e "/etc/systemd/system/$(boot_unit)" ] || return 0
  rm -f /etc/systemd/system{,/multi-user.target.wants}/"$(boot_unit)"
  systemctl daemon-reload
}

discard_staged() {
  [ -d "$STAGED_DIR" ] || return 0
  as_owner empty_staged
  rmdir "$STAGED_DIR"
}

write_pass() {
  : >"$BOOT_PASS"
}

# With $1, a run vouches that no other server has been promoted. Otherwise a primary meets the boot check.
start_after_upgrade() {
  local status=0
  if [ -n "$UNIT" ] && [ -z "$1" ]; then
    systemctl restart --no-block "$UNIT"
    return
  fi
  [ -z "$UNIT" ] || as_owner write_pass
  start_server || status=$?
  [ -z "$UNIT" ] || rm -f "$BOOT_PASS"
  [ "$status" = 0 ] ||
    fail "PostgreSQL $(cat "$DATA_DIR/PG_VERSION") does not start. Its log says:"$'\n'"$(as_owner server_log read "$LOG_FILE" "$DATA_DIR")"
}

run_holds_lock() {
  ! perl -MFcntl=:flock -e 'exit !flock STDIN, LOCK_SH | LOCK_NB' <"$STATE_DIR/lock" && grep -q "^$RUN_ID " "$STATE_DIR/lock"
}

# For the end of a step, however that comes.
settle() {
  local status=$? vouched=''
  if [ "$(cat "$UPGRADE_DIR/stage")" = committed ] || run_holds_lock; then vouched=vouched; fi
  bash "$UPGRADE_DIR/settle" "$vouched" </dev/null || status=1
  exit "$status"
}

# Tells the run $1, and waits for its word to go on. Any further words are a command whose success stands in for that.
report_and_wait() {
  echo "$1" || :
  shift
  await_go "$STATE_DIR/lock" "$RUN_ID" || "${@:-false}" || fail "The upgrade was called off."
}
