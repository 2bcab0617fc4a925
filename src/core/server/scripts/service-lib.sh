# Who starts and stops PostgreSQL: systemd when UNIT is set, and pg_ctl otherwise, unless a manager has taken over.
# shellcheck shell=bash

# Stops the postmaster with signal $1, and prints the position of its shutdown checkpoint as soon as that is on disk.
# With $2 = early it returns then; otherwise it waits for the exit. pg_ctl would poll only every 100 ms.
signal_and_wait() {
  local pid
  pid=$(postmaster_pid) || return 0
  await_shutdown "$pid" "$1" "${2:-}" "$DATA_DIR" "$TIMEOUT"
}

# Also ends a start that is still waiting in the boot check.
stop_server() {
  # Callers that test the result turn `set -e` off.
  signal_and_wait "$1" >/dev/null || return
  [ -z "$UNIT" ] || systemctl stop "$UNIT"
}

start_with_pg_ctl() {
  # pg_ctl passes -D and -l through a shell, so the paths go by other ways.
  PGDATA=$DATA_DIR without_open_files "$BIN_DIR/pg_ctl" start --silent --timeout="$TIMEOUT" </dev/null >>"$LOG_FILE" 2>&1
}

# Waits up to $1 seconds for a running server to take connections.
await_ready() {
  local deadline=$((SECONDS + $1))
  until grep -qs '^ready' "$DATA_DIR/postmaster.pid"; do
    is_running && [ $SECONDS -lt $deadline ] || return 1
    sleep 0.1
  done
}

start_server() {
  local began=$SECONDS
  if [ -n "$UNIT" ]; then
    # Not `start`: systemd may not have noticed yet that the last postmaster is gone.
    timeout "$TIMEOUT" systemctl restart "$UNIT" 2>/dev/null || return
    # The launcher does not keep systemd waiting through a long recovery.
    await_ready $((began + TIMEOUT - SECONDS))
  else
    as_owner start_with_pg_ctl
  fi
}

# With standby.signal in its data directory, a server cannot start as a primary, whoever starts it.
# One that a guard has written keeps its text.
write_fence() {
  : >>"$DATA_DIR/standby.signal"
  fsync "$DATA_DIR/standby.signal" "$DATA_DIR"
}

set_start_at_boot() {
  put_file "$DEBIAN_DIR/start.conf" "$1"$'\n'
}

# The three moments of a restart. The first and the last are outside any pause of writes.
before_restart() { :; }

# A slow shutdown is waited for: giving up on it would leave the server down when it ends.
stop_for_restart() {
  TIMEOUT=86400 signal_and_wait INT >/dev/null
}

after_restart() { :; }

# A manager that runs this server has its own ways to start and stop it.
# shellcheck source=/dev/null
[ -z "${UNIT:-}" ] || [ ! -e "$STATE_DIR/manager/service.sh" ] || . "$STATE_DIR/manager/service.sh"
