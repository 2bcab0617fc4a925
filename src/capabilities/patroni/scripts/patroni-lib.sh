# How a server talks to its own Patroni. Its files are in $STATE_DIR/patroni.
# shellcheck shell=bash

patroni_unit() {
  echo "pgsteady-${STATE_DIR##*/}-patroni.service"
}

watch_unit() {
  echo "pgsteady-${STATE_DIR##*/}-patroni-watch.service"
}

# Calls the path $2 of the REST API, for at most $1 seconds. Any further arguments go to curl.
ask_patroni() {
  local url
  read -r url _ <"$STATE_DIR/patroni/endpoints"
  curl --disable --config "$STATE_DIR/patroni/api.curl" --silent --noproxy '*' --max-time "$1" "${@:3}" "$url$2"
}

# patronictl goes straight to etcd, so it works while Patroni is stopped. Left alone, it retries for a long time.
run_patronictl() {
  drop_root timeout "${PATIENCE:-30}" patronictl --config-file "$STATE_DIR/patroni/conf" "$@" 2>&1
}

# Merges the JSON $1 into the dynamic configuration. With $2 = --replace, it takes the place of all that is there.
edit_dynamic_config() {
  local output
  for _ in 1 2 3; do
    output=$(run_patronictl edit-config --force --quiet "${2:---apply}" - <<<"$1") && return
    [[ $output == *'concurrent changes'* ]] || break
  done
  echo "Patroni's configuration in etcd could not be changed: $(tail -n 1 <<<"$output")" >&2
  return 1
}

# Whether the dynamic configuration has the text $1, as this Patroni last took it up.
dynamic_config_has() {
  local text=''
  IFS= read -r text 2>/dev/null <"$DATA_DIR/patroni.dynamic.json" || :
  [[ $text == *"$1"* ]]
}

is_paused() {
  dynamic_config_has '"pause": true'
}

is_paused_by_run() {
  dynamic_config_has '"paused_by": "pgsteady"'
}

# Any member ends a pause with this mark once the run is gone. Without it, the pause lasts.
pause_for_this_run() {
  edit_dynamic_config '{"pause": true, "paused_by": "pgsteady"}'
}

end_pause() {
  edit_dynamic_config '{"pause": null, "paused_by": null, "pause_renewed": null}'
}

# Waits until the command that follows $1 succeeds, for at most $1 seconds.
await() {
  local deadline=$((SECONDS + $1))
  until "${@:2}"; do
    [ $SECONDS -lt $deadline ] || return 1
    sleep 0.1
  done
}

patroni_answers() {
  ask_patroni 2 /liveness --fail --output /dev/null
}

patroni_log() {
  journalctl --quiet --no-pager --output=cat --unit="$(patroni_unit)" --lines=8
}

# What a start would give the setting $1, by pgsteady's files alone.
setting_in_files() {
  drop_root "$BIN_DIR/postgres" -D "$DATA_DIR" -c config_file="$CONFIG_DIR/pgsteady.base.conf" -C "$1"
}

# Patroni has keys of its own for where the server listens.
write_listen_file() {
  local address listen port sockets text file=$STATE_DIR/patroni/conf/listen.yml
  read -r _ address _ <"$STATE_DIR/patroni/endpoints"
  listen=$(setting_in_files listen_addresses) && port=$(setting_in_files port) &&
    sockets=$(setting_in_files unix_socket_directories) || return
  text="postgresql:
  listen: '$listen:$port'
  connect_address: '$address:$port'
  parameters:
    unix_socket_directories: '$sockets'"
  [ "$(cat "$file" 2>/dev/null)" = "$text" ] || put_file "$file" "$text"$'\n'
}

# Python takes a moment to start, and until it has, the signal would kill it.
catches_hangup() {
  grep -qsE '^SigCgt:.*[13579bdf]$' "/proc/$(systemctl show --value --property=MainPID "$(patroni_unit)")/status"
}

has_rewritten_since() {
  [ "$(stat -c %y "$CONFIG_DIR/postgresql.conf" 2>/dev/null)" != "$1" ]
}

# Has Patroni read its files, which it shows by writing postgresql.conf anew.
reload_patroni() {
  local before
  before=$(stat -c %y "$CONFIG_DIR/postgresql.conf" 2>/dev/null) || :
  await 30 catches_hangup && systemctl reload "$(patroni_unit)" && await 30 has_rewritten_since "$before" && await 30 patroni_answers
}
