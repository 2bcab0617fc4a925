# What can be seen, from its host, of a server that pgsteady did not build.
# shellcheck shell=bash

# Prints the name of whatever else starts, stops or promotes the server in DATA_DIR.
other_manager() {
  local pid parent=''
  pid=$(postmaster_pid) && parent=$(ps -o args= -p "$(ps -o ppid= -p "$pid" | tr -d ' ')" 2>/dev/null)
  if [ -e "$DATA_DIR/patroni.dynamic.json" ] || [[ $parent == *patroni* ]]; then
    echo Patroni
  elif [ -e "$DATA_DIR/postgresql-auto-failover.conf" ] || [[ $parent == *pg_autoctl* ]]; then
    echo pg_auto_failover
  elif [[ $parent == *stolon-keeper* ]]; then
    echo Stolon
  elif [ -e "$DATA_DIR/override.conf" ] && [ -e "$DATA_DIR/custom.conf" ]; then
    echo CloudNativePG
  elif grep -qsE 'type="pgsql(ms)?"' /var/lib/pacemaker/cib/cib.xml; then
    echo Pacemaker
  fi
}

# Prints the systemd unit whose main process the server is.
own_unit() {
  local pid unit
  pid=$(postmaster_pid) || return 0
  unit=$(sed -n 's|.*/\([^/]*\.service\)$|\1|p' "/proc/$pid/cgroup" 2>/dev/null | head -n 1)
  [ -n "$unit" ] && [ "$(systemctl show --value --property=MainPID "$unit" 2>/dev/null)" = "$pid" ] && echo "$unit"
}

probe_existing_service() {
  local pid
  section manager && other_manager
  [ -z "$STATE_ROOT" ] || { section unit && own_unit; }
  if pid=$(postmaster_pid); then
    section program && readlink "/proc/$pid/exe" 2>/dev/null
    section run-by && ps -o user= -p "$pid"
  fi
}
