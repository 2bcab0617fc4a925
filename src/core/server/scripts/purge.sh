# Deletes the server: its data, WAL, tablespaces, configuration, log and record. Packages stay, and so does what was set aside.
# shellcheck shell=bash

delete_contents() {
  local wal
  if [ -L "$DATA_DIR/pg_wal" ] && wal=$(cd "$DATA_DIR/pg_wal" 2>/dev/null && pwd -P); then
    find "$wal/" -mindepth 1 -delete
  fi
  # Another major version's cluster may share a tablespace's directory.
  [ ! -e "$DATA_DIR/PG_VERSION" ] || rm -rf "$DATA_DIR"/pg_tblspc/*/"PG_$(cat "$DATA_DIR/PG_VERSION")_"*
  find "$DATA_DIR/" -mindepth 1 -delete
}

begin_step
stop_server QUIT
if [ -d "$DATA_DIR" ] && [ -d "$WORK_DIR" ]; then
  as_owner put_file "$WORK_DIR/unfinished" ''
  as_owner delete_contents
fi
rmdir "$DATA_DIR" ${WAL_DIR:+"$WAL_DIR"} 2>/dev/null || :
if [ -n "$UNIT" ]; then
  rm -f /etc/systemd/system{,/multi-user.target.wants}/"pgsteady-${STATE_DIR##*/}-handover.service"
  rm -rf "$DEBIAN_DIR" "$DROP_IN_FILE" "$LOG_FILE"
  rmdir "${DROP_IN_FILE%/*}" 2>/dev/null || :
  systemctl daemon-reload
  systemctl reset-failed "$UNIT" 2>/dev/null || :
fi
rm -rf "$STATE_DIR"
