# Copies the server that SOURCE names. Progress goes to standard error.
# shellcheck shell=bash

clone() {
  claim_tablespaces "$TABLESPACES"
  "$BIN_DIR/pg_basebackup" --dbname="$SOURCE" --no-password --pgdata="$DATA_DIR/.pgsteady-partial" \
    --checkpoint=fast --wal-method=stream --no-manifest --progress \
    ${SLOT:+"--slot=$SLOT"} ${WAL_DIR:+"--waldir=$WAL_DIR/.pgsteady-partial"}
  : >"$DATA_DIR/.pgsteady-partial/standby.signal"
  rm "$WORK_DIR/cloning-tablespaces"
  finish_data_dir
}
begin_step
make_data_dirs
as_owner clone
