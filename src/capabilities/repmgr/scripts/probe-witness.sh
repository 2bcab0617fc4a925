# Comes before probe.sh, on the witness's host.
# shellcheck shell=bash
[ -d /run/systemd/system ] || section no-systemd
[ ! -x "$BIN_DIR/postgres" ] || [ ! -x "$BIN_DIR/repmgrd" ] || section installed
if is_running && [ "$(pid_file_line 4)" = "$PORT" ]; then
  :
elif (: <>"/dev/tcp/127.0.0.1/$PORT") 2>/dev/null; then
  section port-taken
fi
file_section election "$STATE_DIR/work/promotion.conf"
