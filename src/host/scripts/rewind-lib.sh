# Rewinds the data directory to follow SOURCE, after copying its WAL to DESTINATION.
# While the `unfinished` marker is there the server will not start, and the next plan clones it instead.
# shellcheck shell=bash

rewind() {
  "$BIN_DIR/psql" -XAtw -d "$SOURCE" -c select >/dev/null
  cp -pR "$DATA_DIR/pg_wal/." "$1/"
  fsync_tree "$1"
  put_file "$WORK_DIR/unfinished" ''
  case $("$BIN_DIR/pg_controldata" -D "$DATA_DIR") in
    *'cluster state:'*' shut down'*) ;;
    *)
      # Single-user mode refuses standby.signal, and takes no connections. It must keep the WAL that pg_rewind reads.
      rm -f "$DATA_DIR/standby.signal"
      "$BIN_DIR/postgres" --single -D "$DATA_DIR" -c config_file="$CONFIG_DIR/postgresql.conf" \
        -c wal_keep_size=1000000GB template1 </dev/null >/dev/null || {
        write_fence
        return 1
      }
      write_fence
      ;;
  esac
  "$BIN_DIR/pg_rewind" --target-pgdata="$DATA_DIR" --source-server="$SOURCE" --no-ensure-shutdown
  forget_copied_config "$DATA_DIR"
  write_fence
  rm "$WORK_DIR/unfinished"
  fsync "$WORK_DIR"
}

rewind_server() {
  local copy
  require_room "$DATA_DIR/pg_wal" "$DESTINATION"
  as_owner write_fence
  stop_server INT
  copy=$DESTINATION
  [ ! -e "$copy" ] || copy=$copy-$(date -u +%Y%m%dT%H%M%SZ)
  make_private_dir "$copy"
  as_owner rewind "$copy"
}
