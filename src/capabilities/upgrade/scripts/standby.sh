# Upgrades a standby, by links to its own files. The run sends the primary's last checkpoint, and then its bundle.
# shellcheck shell=bash

# A run that has gone silent must not keep this server stopped.
receive() {
  # shellcheck disable=SC2016 # perl's variables
  perl -e 'alarm shift; exec @ARGV' "$TIMEOUT" head -c "$1"
}

begin_step
trap settle EXIT
discard_staged
problems=$(check_places)
[ -z "$problems" ] || fail "$problems"
flush_ahead
report_and_wait ready
read -r -t "$TIMEOUT" checkpoint
enter_stage stopped
TIMEOUT=86400 stop_server INT
if [ "$(control_field "$BIN_DIR" "$DATA_DIR" 'Database cluster state')" != 'shut down in recovery' ] || [ "$(last_checkpoint)" != "$checkpoint" ]; then
  fail "It did not stop cleanly at the primary's last checkpoint, or differs from it in data checksums."
fi
make_private_dir "$STAGED_DIR"

report_and_wait stopped
read -r -t "$TIMEOUT" bytes
receive "$bytes" | gzip -dc | drop_root perl -e "$UNPACK" "$STAGED_DIR" "$DATA_DIR"
drop_root touch "$STAGED_DIR/standby.signal"
as_owner sync_staged
report_and_wait linked
enter_stage committed
