# Patroni runs this in the place of `postgres`.
# shellcheck shell=bash

fence_and_fail() {
  : >"$DATA_DIR/standby.signal"
  exit 1
}

case " $* " in
  *' --single '*)
    # Patroni has just lifted the fence. A copy, or a server that a plan found fit to follow, would fork its WAL here.
    if [ -e "$DATA_DIR/backup_label" ] || [ -e "/run/pgsteady-${STATE_DIR##*/}.starts-as-standby" ]; then fence_and_fail; fi
    [ ! -e "$WORK_DIR/unfinished" ] || exit 1
    ! "$STATE_DIR/patroni/lacks-wal" </dev/null || fence_and_fail
    # Crash recovery before a rewind must keep the WAL that pg_rewind reads. The database's name comes last.
    exec "$BIN_DIR/postgres" "${@:1:$#-1}" -c config_file="$CONFIG_DIR/postgresql.conf" -c wal_keep_size=1000000GB "${@: -1}"
    ;;
  *' --port='*)
    [ ! -e "$WORK_DIR/unfinished" ] || { echo 'The data directory is half made. Apply the spec to rebuild it.' && exit 1; }
    # Patroni would promote a standby that holds the lease. It gives that up when a start fails.
    [ -e "$START_PERMIT" ] || ! "$STATE_DIR/patroni/lacks-wal" leading </dev/null || fence_and_fail
    exec "$BIN_DIR/postgres" "$@" >>"$LOG_FILE" 2>&1
    ;;
  *) exec "$BIN_DIR/postgres" "$@" ;;
esac
