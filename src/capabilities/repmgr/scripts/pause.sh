# Pauses repmgrd, or with RESUME lets it go on. Once no run holds the lock, the guard ends the pause by itself.
# shellcheck shell=bash
begin_step
[ -n "$RESUME" ] || : >"$STATE_DIR/failover/paused"
is_running || exit 0
if [ -n "$RESUME" ]; then
  ask 'select repmgr.repmgrd_pause(false)' >/dev/null 2>&1 || exit 0
  rm -f "$STATE_DIR/failover/paused"
else
  # A standby with a delay may not have the extension yet, and is no candidate.
  ask 'select repmgr.repmgrd_pause(true)' >/dev/null 2>&1 || :
fi
