# shellcheck shell=bash
initialise() {
  PGDATA=$DATA_DIR/.pgsteady-partial "$BIN_DIR/initdb" --username=postgres --auth=reject --data-checksums \
    --encoding="$ENCODING" --locale="$LOCALE" ${WAL_DIR:+"--waldir=$WAL_DIR/.pgsteady-partial"} >/dev/null
  finish_data_dir
}
begin_step
make_data_dirs
as_owner initialise
