# pgBackRest with this cluster's configuration. Run it as postgres.
# shellcheck shell=bash
export PATH=/usr/local/bin:/usr/bin:/bin:/opt/homebrew/bin
export PGBACKREST_CONFIG=$SETUP_DIR/pgbackrest.conf PGBACKREST_CONFIG_INCLUDE_PATH=$SETUP_DIR/conf.d
export PGBACKREST_STANZA=$STANZA PGBACKREST_CMD_SSH=$SETUP_DIR/ssh
# It would count a damaged backup towards the retention. The job expires, once it has seen that the new one is sound.
export PGBACKREST_EXPIRE_AUTO=n
if [ -n "$DATA_DIR" ]; then
  export PGBACKREST_PG1_PATH=$DATA_DIR PGBACKREST_PG1_USER=postgres
  # Its session is idle for as long as the files take to copy, and must outlast the users' timeouts.
  export PGOPTIONS=$SESSION_OPTIONS
  # Asked of the running server, so that a change of port needs no change here.
  if { read -r _ && read -r _ && read -r _ && read -r port && read -r socket; } 2>/dev/null <"$DATA_DIR/postmaster.pid"; then
    export PGBACKREST_PG1_PORT=$port PGBACKREST_PG1_SOCKET_PATH=${socket:-/tmp}
  fi
fi
exec pgbackrest "$@"
