# Upgrades the primary. All of it happens here, so that losing the workstation cannot leave the server down.
# shellcheck shell=bash

write_bundle() {
  (umask 077 && pack_staged >"$BUNDLE.gz")
  put_file "$BUNDLE.about" "1 $(control_field "$NEW_BIN_DIR" "$STAGED_DIR" 'Latest checkpoint location') $1"
}

begin_step
trap settle EXIT
flush_ahead
report_and_wait ready
enter_stage stopped
TIMEOUT=86400 stop_server INT
[ "$(control_field "$BIN_DIR" "$DATA_DIR" 'Database cluster state')" = 'shut down' ] || fail "PostgreSQL did not stop cleanly."
# pg_upgrade starts it once more, with no standby there.
checkpoint=$(last_checkpoint)
echo "stopped $checkpoint" || :

as_owner run_pg_upgrade --no-sync
if [ -n "$HAS_STANDBYS" ]; then as_owner write_bundle "$checkpoint"; fi
echo packed || :
as_owner sync_staged
report_and_wait synced
enter_stage committed
echo committed || :
