# The seal holds the time at which each configuration file last changed, as pgsteady left it. An edit by someone else
# breaks it even if that is taken back, and the server may then have acknowledged commits that no standby has.
# shellcheck shell=bash

config_change_times() {
  change_times "$CONFIG_DIR"/{pgsteady.conf,"$(main_conf_name)"} "$CONFIG_DIR"/conf.d{,/*.conf} "$DATA_DIR/postgresql.auto.conf"
}

# When each file last changed in any way: a backup that is moved into place keeps its time of modification.
change_times() {
  if [ -d /proc/self ]; then stat -L -c %.6Z "$@"; else stat -L -f %Fc "$@"; fi 2>/dev/null || :
}

seal_is_intact() {
  if [ -e "$STATE_DIR/work/config-seal" ]; then
    [ "$(cat "$STATE_DIR/work/config-seal")" = "$(config_change_times)" ]
  elif [ -e "$CONFIG_DIR/pgsteady.conf" ]; then
    # With no seal yet: pgsteady always writes its own file, and any others straight after it.
    config_change_times | awk 'NR == 1 { own = $1 } $1 > own + 1 { edited = 1 } END { exit edited }'
  fi
}

seal_config() {
  put_file "$STATE_DIR/work/config-seal" "$(config_change_times)"
}

# Runs a function that writes the files. A seal that was broken stays so, until the standbys hold every commit.
keeping_seal() {
  if seal_is_intact; then
    "$@"
    seal_config
  else
    put_file "$STATE_DIR/work/config-seal" broken
    "$@"
  fi
}

# A server that runs as a standby acknowledges no commit, so what was done to its files before no longer matters.
seal_if_standby() {
  [ ! -e "$DATA_DIR/standby.signal" ] || seal_is_intact || seal_config
}
