# Stops the server. With RETIRE it also stays down after a reboot.
# shellcheck shell=bash
begin_step
[ -z "$RETIRE" ] || close_handover
if [ -n "$RETIRE" ] && [ -n "$UNIT" ] && [ -d "$DEBIAN_DIR" ]; then
  as_owner set_start_at_boot manual
  systemctl daemon-reload
fi
stop_server INT
