# Every server has the timer. The first spare standby that streams takes the dump, and the primary if there is none.
# shellcheck shell=bash

STREAMS='select count(*) from pg_stat_wal_receiver'

# Whether any of the servers in $1, each as ADDRESS/PORT, streams.
any_streams() {
  local server
  for server in $1; do
    [ "$("$BIN_DIR/psql" -XAtw -h "${server%/*}" -p "${server##*/}" -d "$PEER_LOGIN" -c "$STREAMS" 2>/dev/null)" != 1 ] || return 0
  done
  return 1
}

is_dump_server() {
  # The timer catches up at boot, when the server may still be starting.
  while [ -z "$(role)" ] && [ $SECONDS -lt 300 ]; do sleep 5; done
  case $(role) in
    primary) ;;
    standby) [ -n "$IS_SPARE" ] && [ "$(sql "$STREAMS")" = 1 ] || return 1 ;;
    *) return 1 ;;
  esac
  ! any_streams "$PREFERRED_SERVERS"
}
