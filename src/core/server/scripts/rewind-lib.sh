# Rewinds the data directory to follow SOURCE, after copying its WAL to DESTINATION.
# While the `unfinished` marker is there the server will not start, and the next plan clones it instead.
# shellcheck shell=bash

# The server's own restore command holds back for two seconds, in case streaming is about to work.
fetch_from_archive() {
  local command=${OWN_RESTORE_COMMAND//'%p'/pg_wal/RECOVERYXLOG}
  [ -n "$command" ] || return 1
  command=${command//'%f'/$1}
  for _ in 1 2 3 4; do
    ! (cd "$DATA_DIR" && sh -c "${command//'%%'/%}") || return 0
    sleep 1
  done
  return 1
}

fetch_from_source() {
  "$BIN_DIR/psql" -XAtw -v ON_ERROR_STOP=1 -d "$SOURCE" -c "
      select encode(pg_read_binary_file(path, start, 1048576, false), 'hex')
        from text('pg_wal/$1') as path, generate_series(0, (pg_stat_file(path, false)).size - 1, 1048576) as start" |
    perl -ne 'chomp; print pack "H*", $_' >"$DATA_DIR/pg_wal/RECOVERYXLOG"
}

fetch_wal() {
  fetch_from_archive "$1" || fetch_from_source "$1" || return
  mv "$DATA_DIR/pg_wal/RECOVERYXLOG" "$DATA_DIR/pg_wal/$1"
}

# pg_rewind reads back to the last checkpoint before the fork, and this server's own checkpoints may have removed that.
run_pg_rewind() {
  local own
  own=$("$BIN_DIR/postgres" -D "$DATA_DIR" -c config_file="$CONFIG_DIR/postgresql.conf" -C restore_command 2>/dev/null) || own=
  # shellcheck disable=SC2016 # pg_rewind's shell expands them
  put_file "$WORK_DIR/rewind.conf" 'restore_command = '\''bash -o pipefail -c "$FETCH_WAL" - %f'\'
  local -x BIN_DIR=$BIN_DIR DATA_DIR=$DATA_DIR SOURCE=$SOURCE OWN_RESTORE_COMMAND=$own FETCH_WAL
  FETCH_WAL="$(declare -f fetch_from_archive fetch_from_source fetch_wal); fetch_wal \"\$1\""
  "$BIN_DIR/pg_rewind" --target-pgdata="$DATA_DIR" --source-server="$SOURCE" --no-ensure-shutdown \
    --restore-target-wal --config-file="$WORK_DIR/rewind.conf"
}

# pg_rewind sees through the source's links, and then stops at one here, such as `log` or a certificate.
take_links_out() {
  local path
  rm -rf "$WORK_DIR/rewind-links"
  mkdir "$WORK_DIR/rewind-links"
  for path in "$DATA_DIR"/*; do
    # What is behind a link to one of PostgreSQL's own directories is data, and must be rewound where it is.
    case ${path##*/} in pg_log | pg_stat_tmp) ;; base | global | pg_*) continue ;; esac
    [ ! -L "$path" ] || mv -f "$path" "$WORK_DIR/rewind-links/"
  done
}

put_links_back() {
  local path
  for path in "$WORK_DIR"/rewind-links/*; do
    [ -L "$path" ] || continue
    rm -rf "${DATA_DIR:?}/${path##*/}"
    mv "$path" "$DATA_DIR/"
  done
}

# A standby that was promoted by mistake would otherwise take up its own timeline again.
forget_later_timelines() {
  local timeline path name
  timeline=$("$BIN_DIR/pg_controldata" -D "$DATA_DIR" | sed -n "s/^Min recovery ending loc's timeline: *//p")
  [ "${timeline:-0}" -gt 0 ] || return 0
  for path in "$DATA_DIR"/pg_wal/{,archive_status/}[0-9A-F]???????*; do
    name=${path##*/}
    [[ ${name:0:8} == *[!0-9A-F]* ]] || [ $((16#${name:0:8})) -le "$timeline" ] || rm -f "$path"
  done
}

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
  take_links_out
  run_pg_rewind || { put_links_back && return 1; }
  put_links_back
  forget_later_timelines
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
