# Takes Patroni away from this server. With KEEP_RUNNING it is paused first, and so leaves PostgreSQL as it is.
# With DETACHES it is killed, which does that too and pauses no other member.
# With SCOPE, this is the last member, and the cluster's keys are deleted.
# shellcheck shell=bash

# No member may end this pause: one that did would elect a primary beside the one that has just been let go.
pause_for_good() {
  ! is_paused || is_paused_by_run || return 0
  edit_dynamic_config '{"pause": true, "paused_by": null}' || return
  ! systemctl --quiet is-active "$(patroni_unit)" || await 30 is_paused
}

is_forgotten() {
  sleep 1
  [[ $(run_patronictl list --format json) != *"\"Member\": \"$SERVER\""* ]]
}

kill_patroni() {
  local overrides
  overrides=/run/systemd/system/$(patroni_unit).d
  mkdir -p "$overrides"
  put_file "$overrides/kill.conf" $'[Service]\nKillSignal=SIGKILL\n'
  systemctl daemon-reload
  systemctl stop "$(patroni_unit)" 2>/dev/null || :
  systemctl reset-failed "$(patroni_unit)" 2>/dev/null || :
  rm -r "$overrides"
}

give_back_main_conf() {
  [ ! -e "$CONFIG_DIR/pgsteady.base.conf" ] || put_file "$CONFIG_DIR/postgresql.conf" "$(cat "$CONFIG_DIR/pgsteady.base.conf")"$'\n'
}

remove_own_files() {
  rm -f "$DATA_DIR"/{patroni.dynamic.json,{postgresql,pg_hba,pg_ident}.conf.backup} "$CONFIG_DIR/pgsteady.base.conf" \
    "$WORK_DIR"/{lossless.conf,patroni.pgpass,forced-failover}
  [ "$(readlink ~postgres/.config/patroni/patronictl.yaml)" != "$STATE_DIR/patroni/conf" ] || rm ~postgres/.config/patroni/patronictl.yaml
}

begin_step
if [ -e "$STATE_DIR/manager/service.sh" ] && [ -n "$KEEP_RUNNING" ]; then
  pause_for_good || [ -n "$MAY_STOP" ] || fail "Patroni cannot be paused, so stopping it would stop PostgreSQL."
fi
[ -z "$DETACHES" ] || kill_patroni
systemctl stop "$(watch_unit)" "$(patroni_unit)" 2>/dev/null || :

# The others make a slot for each member whose key they see, and for a moment longer.
if [ -z "$KEEP_RUNNING" ] && [ -e "$STATE_DIR/manager/service.sh" ] && await "$TIMEOUT" is_forgotten; then sleep 3; fi

seal_is_intact && was_sealed=1 || was_sealed=''
as_owner give_back_main_conf
rm -rf "$STATE_DIR/manager"
fsync "$STATE_DIR"
[ -z "$was_sealed" ] || as_owner seal_config
if pid=$(postmaster_pid); then kill -HUP "$pid"; fi

# The leader's key outlasts its Patroni, and then its name is asked for too.
[ -z "$SCOPE" ] || printf '%s\n' "$SCOPE" 'Yes I am aware' "$SERVER" | run_patronictl remove "$SCOPE" >/dev/null || :
as_owner remove_own_files
systemctl --quiet disable "$(patroni_unit)" "$(watch_unit)" 2>/dev/null || :
rm -rf "/etc/systemd/system/$(patroni_unit)" "/etc/systemd/system/$(watch_unit)" "${DROP_IN_FILE%/*}/patroni.conf"
systemctl daemon-reload
if [ -n "$KEEPS_IDENTITY" ]; then
  find "$STATE_DIR/patroni" -mindepth 1 -maxdepth 1 ! -name tls -exec rm -rf {} +
else
  rm -rf "$STATE_DIR/patroni"
fi
