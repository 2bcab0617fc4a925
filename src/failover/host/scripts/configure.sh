# Installs a server's files for failover, and starts its guard and then its repmgrd.
# shellcheck shell=bash
begin_step
directory=$STATE_DIR/failover
rm -rf "$directory.before"
[ ! -d "$directory" ] || cp -a "$directory" "$directory.before"
write_files
[ -z "$ALONE" ] || : >"$directory/alone"
if [ -n "$PROVE_MAJORITY" ] && ! verdict=$(perl "$directory/guard.pl" try 2>&1); then
  rm -rf "$directory"
  [ ! -d "$directory.before" ] || mv "$directory.before" "$directory"
  fail "$verdict"
fi
rm -rf "$directory.before" "/etc/systemd/system/"{"$GUARD_UNIT","$DAEMON_UNIT"}.d
systemctl --quiet enable "$GUARD_UNIT" "$DAEMON_UNIT"
systemctl restart "$GUARD_UNIT"
systemctl "$DAEMON_ACTION" "$DAEMON_UNIT" 2>/dev/null || :
[ -z "$AWAIT" ] || await_daemon "$UPSTREAM_ID"
