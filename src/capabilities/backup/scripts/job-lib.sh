# What the jobs share. They run as the owner of the data, and print in the way that event.pl reads.
# shellcheck shell=bash

say() {
  printf '%s\n' "$*" >&2 || :
}

# Runs a client program on the server that runs in DATA_DIR, out of the reach of users' settings.
client() {
  local program=$1
  shift
  PGOPTIONS="$SESSION_OPTIONS -c TimeZone=UTC" PGAPPNAME=pgsteady PGCLIENTENCODING=UTF8 PGCONNECT_TIMEOUT=60 \
    "$BIN_DIR/$program" -w -h "$(pid_file_line 5)" -p "$(pid_file_line 4)" -U postgres "$@"
}

# Runs the query $1, in the database $2 if there is one.
sql() {
  PGDATABASE=${2:-postgres} client psql -XAtq -v ON_ERROR_STOP=1 -c " $1"
}

# Prints nothing for a server that does not answer.
role() {
  is_running || return 0
  sql "select case when pg_is_in_recovery() then 'standby' else 'primary' end" 2>/dev/null || :
}

# Runs a program for at most $1 seconds. $2 says why it was stopped.
within() {
  perl "$SETUP_DIR/within" "$@"
}

# One backup or drill at a time on a server. The turn lasts as long as this shell.
try_turn() {
  exec 8>>"$WORK_DIR/jobs-lock"
  perl -MFcntl=:flock -e 'exit !flock STDOUT, LOCK_EX | LOCK_NB' >&8
}

take_turn() {
  ! try_turn || return 0
  say "note: Another backup or drill is running on this server, and this job waits for it."
  within 86400 'The other backup or drill has not ended in a day.' perl -MFcntl=:flock -e 'flock STDOUT, LOCK_EX' >&8
}

with_progress() {
  "$SETUP_DIR/pgbackrest" --log-level-console=detail --log-level-stderr=off --no-log-timestamp "$@" 2>&1 | condensed_log
}

# Puts a question of stanza-info.pl to what pgBackRest says of the stanza, or in detail of ONLY_BACKUP.
ask_stanza() {
  within 300 'The repository gave no answer in 300 s.' "$SETUP_DIR/pgbackrest" info --output=json --io-timeout=10 \
    ${ONLY_BACKUP:+--set="$ONLY_BACKUP"} | stanza_info "$@"
}

now() {
  perl -MTime::HiRes=time -e 'printf "%.3f", time'
}

seconds_since() {
  perl -MTime::HiRes=time -e 'printf "%.1f", time - $ARGV[0]' "$1"
}
