# Makes data directories. A new one is built in a folder of our own inside it, which is all that is ever deleted.
# shellcheck shell=bash

is_empty() {
  [ -z "$(find "$1/" -mindepth 1 -maxdepth 1 ! -name .pgsteady-partial | head -n 1)" ]
}

make_data_dirs() {
  local directory
  for directory in "$DATA_DIR" ${WAL_DIR:+"$WAL_DIR"}; do
    [ ! -e "$directory" ] || is_empty "$directory" || fail "$directory is not empty."
    make_private_dir "$directory"
    drop_root rm -rf "$directory/.pgsteady-partial"
  done
}

release_tablespaces() {
  local place note=$WORK_DIR/cloning-tablespaces
  [ -e "$note" ] || return 0
  while IFS= read -r place; do rm -rf "${place:?}"/PG_*; done <"$note"
  rm "$note"
}

# A copy puts each tablespace where the source has it, as the lines of $1 say, and leaves it there if it fails. So the
# places that were empty are noted first, and only what a copy wrote to those is ever deleted.
claim_tablespaces() {
  local place claimed=''
  release_tablespaces
  while IFS= read -r place; do
    [ -n "$place" ] || continue
    mkdir -p "$place" 2>/dev/null || :
    [ -w "$place" ] || fail "The source has a tablespace in $place. Make that directory here, for the user $(id -un)."
    [ -z "$(ls -A "$place")" ] || fail "The source has a tablespace in $place, which is not empty here."
    claimed=$claimed$place$'\n'
  done <<<"$1"
  put_file "$WORK_DIR/cloning-tablespaces" "$claimed"
}

# Whatever a copy brought along from its source's configuration must not apply here.
forget_copied_config() {
  rm -rf "$1"/{postgresql.conf,pgsteady{,.base}.conf,pg_hba.conf,pg_ident.conf,conf.d,postmaster.opts}
  : >"$1/postgresql.auto.conf"
}

move_up() {
  find "$1/.pgsteady-partial" -mindepth 1 -maxdepth 1 -exec sh -c 'mv -- "$@" "$0/"' "$1" {} +
  rmdir "$1/.pgsteady-partial"
}

finish_data_dir() {
  forget_copied_config "$DATA_DIR/.pgsteady-partial"
  put_file "$WORK_DIR/unfinished" ''
  move_up "$DATA_DIR"
  if [ -n "$WAL_DIR" ]; then
    move_up "$WAL_DIR"
    ln -sfn "$WAL_DIR" "$DATA_DIR/pg_wal"
  fi
  fsync "$DATA_DIR" ${WAL_DIR:+"$WAL_DIR"}
  rm "$WORK_DIR/unfinished"
  fsync "$WORK_DIR"
}
