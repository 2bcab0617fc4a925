# Prints what can be learnt about one proxy.
# shellcheck shell=bash
[ -d /run/systemd/system ] || section no-systemd
if [ ! -x "/usr/sbin/$PROGRAM" ]; then
  [ "$KIND" != pooler ] || { section offered && apt-cache madison pgbouncer 2>/dev/null | cut -d '|' -f 2; }
elif [ "$KIND" = pooler ]; then
  section version && pgbouncer --version
else
  section version
fi
for file in /usr/lib/postgresql/*/bin/psql; do [ ! -x "$file" ] || section client; done
for file in "$STATE_DIR"/*; do [ ! -f "$file" ] || file_section "file:${file##*/}" "$file"; done
for name in $UNITS; do file_section "file:$name" "$UNIT_DIRECTORY/$name"; done
# shellcheck disable=SC2086 # a list of units
[ ! -e "$UNIT_DIRECTORY/$UNIT" ] || { section units && systemctl show --property=Id,ActiveState,UnitFileState,NeedDaemonReload,DropInPaths $UNITS; }
file_section primary "$RUN_DIR/primary"
file_section blind "$RUN_DIR/blind"
file_section answering "$RUN_DIR/answering"
section taken
# shellcheck disable=SC2086 # a list of ports
taken_ports $PORTS
