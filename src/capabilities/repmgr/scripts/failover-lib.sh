# Shared by the scripts for servers and for the witness. Files come as NAME_1, TEXT_1 and so on, by their paths.
# shellcheck shell=bash

write_files() {
  local index name text
  for ((index = 1; index <= COUNT; index++)); do
    name=NAME_$index text=TEXT_$index
    mkdir -p "${!name%/*}"
    put_file "${!name}" "${!text}"
    [[ ${!name} != /etc/sudoers.d/* ]] || chmod 440 "${!name}"
  done
  mkdir -p "${PASSWORD_FILE%/*}"
  (umask 077 && printf '%s' "$PGPASS" >"$PASSWORD_FILE.$$")
  give_to_owner "$PASSWORD_FILE.$$"
  mv -f "$PASSWORD_FILE.$$" "$PASSWORD_FILE"
  fsync "$PASSWORD_FILE"
  # So that a bare `repmgr cluster show` works.
  [ -e /etc/repmgr.conf ] || ln -sfn "$STATE_DIR/failover/repmgr.conf" /etc/repmgr.conf
}

# Those of an earlier release.
remove_other_programs() {
  local index name file wanted=
  for ((index = 1; index <= COUNT; index++)); do name=NAME_$index && wanted+=" ${!name} "; done
  for file in "$STATE_DIR"/failover/*.p[lm]; do [[ $wanted == *" $file "* ]] || rm -f "$file"; done
}

ask() {
  local status=0
  PGOPTIONS=$SESSION_OPTIONS drop_root timeout 60 "$BIN_DIR/psql" -XAtqw -v ON_ERROR_STOP=1 \
    -h "$(pid_file_line 5)" -p "$(pid_file_line 4)" -U postgres -d "${2:-repmgr}" <<<"$1" || status=$?
  [ "$status" != 124 ] || echo "PostgreSQL has not answered after a minute." >&2
  return "$status"
}

# Waits until repmgrd watches the member $1, or with no argument just runs.
await_daemon() {
  local deadline=$((SECONDS + 30))
  while [ "$SECONDS" -lt "$deadline" ]; do
    [ "$(ask "select repmgr.repmgrd_is_running() ${1:+and repmgr.get_upstream_node_id() = $1}" 2>/dev/null)" != t ] || return 0
    sleep 0.1
  done
  fail "repmgrd does not start watching. Its log says:"$'\n'"$(journalctl --quiet --output=cat --unit="$DAEMON_UNIT" --lines=8)"
}

# Stops, for good, a repmgrd that someone else set up for the member NODE_NAME.
stop_other_daemon() {
  local pid file unit
  for pid in $(pgrep -x repmgrd); do
    unit=$(sed -n 's|.*/\([^/]*\.service\)$|\1|p' "/proc/$pid/cgroup" | head -n 1)
    file=$(tr '\0' '\n' <"/proc/$pid/cmdline" | sed -n -e '/^\(-f\|--config-file\)$/{n;p}' -e 's/^\(-f\|--config-file=\)\(.\+\)/\2/p' | head -n 1)
    [[ $unit != pgsteady-* ]] || continue
    [ "$(sed -n "s/^ *node_name *= *'\?\([^' #]*\).*/\1/p" "${file:-/etc/repmgr.conf}" 2>/dev/null)" = "$NODE_NAME" ] || continue
    [[ $unit != *repmgr* ]] || systemctl --quiet disable --now "$unit" 2>/dev/null || :
    kill "$pid" 2>/dev/null || :
    if [ "${file:-/etc/repmgr.conf}" = /etc/repmgr.conf ]; then mv /etc/repmgr.conf /etc/repmgr.conf.before-pgsteady; fi
  done
}
