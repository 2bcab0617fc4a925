# Makes a standby of the copy that the user's command has brought, with nothing of its source's configuration or slots.
# shellcheck shell=bash

place_wal() {
  local wal=$DATA_DIR/pg_wal
  if [ -L "$wal" ] && ! [ "$wal" -ef "$WAL_DIR" ]; then
    [ ! -e "$wal" ] || fail "In the copy, pg_wal is a link to $(readlink "$wal"), which is not this server's walDir."
    rm "$wal"
  fi
  mkdir -p "$wal/archive_status"
  # The source has archived these, or will.
  find "$wal/archive_status" -name '*.ready' -delete
  [ -n "$WAL_DIR" ] && [ ! -L "$wal" ] || return 0
  find "$wal" -mindepth 1 -maxdepth 1 -exec sh -c 'mv -- "$@" "$0/"' "$WAL_DIR" {} +
  rmdir "$wal"
  ln -s "$WAL_DIR" "$wal"
}

finish_copy() {
  chmod 700 "$DATA_DIR"
  write_fence
  forget_copied_config "$DATA_DIR"
  rm -rf "$DATA_DIR"/{postmaster.pid,recovery.signal,patroni.dynamic.json} "$DATA_DIR"/pg_replslot/*
  place_wal
  PGDATA=$DATA_DIR "$BIN_DIR/initdb" --sync-only >/dev/null
  rm "$WORK_DIR/unfinished"
  fsync "$WORK_DIR"
}

begin_step
as_owner finish_copy
