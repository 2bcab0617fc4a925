# Runs psql as the owner, through the server's socket. The arguments are psql's.
# shellcheck shell=bash
is_running || fail "PostgreSQL is not running."
trap - HUP PIPE
PGHOST=$(pid_file_line 5) PGPORT=$(pid_file_line 4)
export PGHOST PGPORT PGUSER=postgres PGDATABASE=${PGDATABASE:-postgres}
[ "$EUID" != 0 ] || export HOME=~postgres
if [ -n "$USER_LC_ALL" ]; then LC_ALL=$USER_LC_ALL; else unset LC_ALL; fi
if drop_root test -x "$USER_DIR"; then cd "$USER_DIR" || exit; fi
drop_root "$BIN_DIR/psql" "$@"
