# Has the user's COMMAND fill the data directory, and prints what it has brought. Until clone-finish.sh has run, the
# directory counts as half made, and nothing starts it.
# shellcheck shell=bash

run_command() {
  local log=$WORK_DIR/clone-command.log code=0
  put_file "$WORK_DIR/unfinished" ''
  # shellcheck source=/dev/null
  [ ! -e "$STATE_DIR/environment.archive" ] || . "$STATE_DIR/environment.archive"
  (umask 077 && PGDATA=$DATA_DIR PATH=$BIN_DIR:$PATH without_open_files sh -ec "$COMMAND" </dev/null >"$log" 2>&1) || code=$?
  ! is_empty "$DATA_DIR" || rm "$WORK_DIR/unfinished"
  [ -s "$log" ] || echo '(It printed nothing.)' >"$log"
  [ $code = 0 ] || fail "cloneFrom.command ended with $code:"$'\n'"$(tail -n 12 "$log")"
  [ -e "$DATA_DIR/PG_VERSION" ] || fail "cloneFrom.command has left no cluster in \$PGDATA, which is $DATA_DIR."
  [ -O "$DATA_DIR/PG_VERSION" ] || fail "The files that cloneFrom.command has brought must belong to $(id -un)."
  ! is_running || fail "cloneFrom.command has started the server, which pgsteady must do. Stop it, and take that out."
}

describe_copy() {
  printf 'PG_VERSION: %s\n' "$(cat "$DATA_DIR/PG_VERSION")"
  "$BIN_DIR/pg_controldata" -D "$DATA_DIR" 2>&1 || :
  cat "$DATA_DIR/backup_label" 2>/dev/null || :
}

begin_step
# A manager would start the copy before it is checked.
stop_server INT
make_data_dirs
as_owner run_command
as_owner describe_copy
