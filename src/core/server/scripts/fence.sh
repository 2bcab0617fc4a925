# Makes sure that a former primary takes no more writes, now or after a reboot.
# shellcheck shell=bash

# A frozen postmaster hears nothing else. Its children would go on serving their sessions.
kill_server() {
  local pid
  pid=$(postmaster_pid) || return 0
  kill -STOP "$pid"
  pkill -KILL -P "$pid" || [ $? = 1 ]
  kill -KILL "$pid"
  for _ in $(seq 100); do
    is_running || break
    sleep 0.1
  done
  ! is_running || fail "PostgreSQL cannot be stopped. Power the host off."
  [ -z "$UNIT" ] || systemctl stop "$UNIT"
}

begin_step
# On a disk that has failed the file cannot be written, and the server must stop all the same.
problem=
[ ! -e "$DATA_DIR/PG_VERSION" ] || problem=$(as_owner write_fence 2>&1) || problem=${problem:-no reason was given}
if ! (TIMEOUT=5 stop_server INT) 2>/dev/null && ! (TIMEOUT=5 stop_server QUIT) 2>/dev/null; then kill_server; fi
[ -z "$problem" ] || fail "PostgreSQL is stopped, but could start as a primary again: $problem"$'\n'"To go on without a fence, give this server \`maintenance: true\`."
