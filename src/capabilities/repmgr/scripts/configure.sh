# Installs a server's files for failover, and starts its guard and then its repmgrd.
# shellcheck shell=bash
directory=$STATE_DIR/failover

undo() {
  rm -rf "$directory"
  [ ! -d "$directory.before" ] || mv "$directory.before" "$directory"
  if [ -e "$directory/deadline.pl" ]; then
    systemctl try-restart "$DEADLINE_UNIT" || :
  else
    systemctl --quiet disable --now "$DEADLINE_UNIT" 2>/dev/null || :
    rm -f "/etc/systemd/system/$DEADLINE_UNIT"
  fi
  fail "$1"
}

# A primary's lease must not run out while its guard restarts and logs in again.
hold_lease() {
  local verdict
  exec 7< <(perl "$directory/bridge.pl" 2>&1)
  read -r verdict <&7 || :
  [ "$verdict" = held ] || undo "$verdict"$'\n'"$(cat <&7)"
}

begin_step
rm -rf "$directory.before"
[ ! -d "$directory" ] || cp -a "$directory" "$directory.before"
write_files
ln -sfn "$STATE_DIR/tls/trust.crt" "$ROOTS_FILE"
mkdir -p "${LEASE_FILE%/*}"
[ -z "$ALONE" ] || : >"$directory/alone"
[ -z "$HOLD_LEASE" ] || hold_lease
rm -rf "/etc/systemd/system/"{"$GUARD_UNIT","$DEADLINE_UNIT","$DAEMON_UNIT"}.d
systemctl --quiet enable "$GUARD_UNIT" "$DEADLINE_UNIT" "$DAEMON_UNIT"
systemctl restart "$DEADLINE_UNIT" 2>/dev/null ||
  undo "The lease cannot be enforced:"$'\n'"$(journalctl --quiet --output=cat --unit="$DEADLINE_UNIT" --identifier=perl --lines=1)"
systemctl restart "$GUARD_UNIT"
rm -rf "$directory.before"
remove_other_programs
# A server that starts again forgets its repmgrd, which does not always register anew. Only a restart makes it.
[ -z "$AWAIT" ] || [ "$(ask 'select repmgr.repmgrd_is_running()' 2>/dev/null)" != f ] || DAEMON_ACTION=restart
systemctl "$DAEMON_ACTION" "$DAEMON_UNIT" 2>/dev/null || :
if [ -n "$HOLD_LEASE" ]; then
  problem=$(cat <&7)
  [ -z "$problem" ] || fail "$problem"
fi
[ -z "$AWAIT" ] || await_daemon "$UPSTREAM_ID"
