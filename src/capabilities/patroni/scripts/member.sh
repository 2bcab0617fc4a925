# Writes this server's files for Patroni, and has Patroni run it. PostgreSQL is neither stopped nor started for that.
# SEED is the dynamic configuration, for the primary of a cluster that has none. FORMER_UNIT ran the user's own Patroni.
# shellcheck shell=bash

require_patroni_4() {
  local version
  version=$(patroni --version)
  [[ $version != 'patroni '[0-3].* ]] || fail "This host has $version, and pgsteady needs 4.0 or later. Set postgres.packages to pgdg, and upgrade it."
}

# A Patroni that finds another cluster's keys exits, and stops PostgreSQL as it does.
require_own_scope() {
  local listing theirs ours
  listing=$(run_patronictl list) || fail "This server cannot use etcd:"$'\n'"$(tail -n 3 <<<"$listing")"
  theirs=$(sed -n 's/.*Cluster: .* (\([0-9]*\)).*/\1/p' <<<"$listing")
  ours=$("$BIN_DIR/pg_controldata" -D "$DATA_DIR" | sed -n 's/^Database system identifier: *//p')
  if [ -n "$theirs" ] && [[ " $FORMER_SYSTEM_IDS " == *" $theirs "* ]]; then
    # They are from before an upgrade. If a leader's key is among them, its name is asked for too.
    printf '%s\n' "$SCOPE" 'Yes I am aware' "$(awk '$0 ~ /\| Leader / { print $2 }' <<<"$listing")" | run_patronictl remove "$SCOPE" >/dev/null ||
      fail "The keys from before the upgrade could not be removed from etcd."
    theirs=''
  fi
  [ "${theirs:-$ours}" = "$ours" ] ||
    fail "In etcd, this scope belongs to a cluster with the system identifier $theirs. Choose another failover.scope."
  [ -z "$FORMER_UNIT" ] || [ -n "$theirs" ] ||
    fail "The Patroni that runs this server keeps its keys elsewhere. Check failover.etcd, failover.namespace and failover.scope."
}

# With no configuration in etcd, the leader writes its own copy there.
begin_paused() {
  if [ -n "$SEED" ] && [ -z "$FORMER_UNIT" ] && ! pause_for_this_run 2>/dev/null; then
    as_owner put_file "$DATA_DIR/patroni.dynamic.json" "$SEED" 077
  elif [ -n "$FORMER_UNIT" ]; then
    is_paused || pause_for_this_run
    ! systemctl --quiet is-active "$FORMER_UNIT" || await 60 is_paused ||
      fail "$FORMER_UNIT does not take up the pause, so stopping it would stop PostgreSQL."
  fi
}

stop_former_unit() {
  local drop_in=/etc/systemd/system/$FORMER_UNIT.d/pgsteady.conf
  mkdir -p "${drop_in%/*}"
  put_file "$drop_in" "$FORMER_DROP_IN"
  systemctl daemon-reload
  systemctl --quiet disable --now "$FORMER_UNIT"
}

copy_main_conf() {
  put_file "$CONFIG_DIR/pgsteady.base.conf" "$MAIN_CONF"
}

link_patronictl() {
  mkdir -p ~postgres/.config/patroni
  ln -sfn "$STATE_DIR/patroni/conf" ~postgres/.config/patroni/patronictl.yaml
}

begin_step
mkdir -p "$STATE_DIR/patroni/conf"
find "$STATE_DIR/patroni/conf" -mindepth 1 ! -name member.yml ! -name listen.yml ! -name upstream.yml ! -name secrets.yml -delete
# The watch asks at both places, until Patroni has moved its API.
[ ! -e "$STATE_DIR/patroni/endpoints" ] || cp -n "$STATE_DIR"/patroni/endpoints{,.before} 2>/dev/null || :
write_files
[ -z "$WATCHDOG" ] || chown postgres "$WATCHDOG" 2>/dev/null || :
drop_root touch "$WORK_DIR/lossless.conf"
as_owner link_patronictl
[ -e "$CONFIG_DIR/pgsteady.base.conf" ] || as_owner copy_main_conf
write_listen_file

if [ ! -e "$STATE_DIR/manager/service.sh" ]; then
  require_patroni_4
  require_own_scope
  begin_paused
  [ -z "$FORMER_UNIT" ] || stop_former_unit
  seal_is_intact && was_sealed=1 || was_sealed=''
  mkdir -p "$STATE_DIR/manager"
  [ -z "$was_sealed" ] || as_owner seal_config
  # This is the moment from which Patroni's unit starts the server at boot, and Debian's does not.
  systemctl --quiet enable "$(patroni_unit)" "$(watch_unit)"
  ln -s ../patroni/service.sh "$STATE_DIR/manager/service.sh"
  fsync "$STATE_DIR/manager"
fi

systemctl --quiet enable "$(patroni_unit)" "$(watch_unit)"
systemctl start "$(patroni_unit)"
if [ -n "$IS_BLIND" ]; then
  # One that has never reached etcd has no API yet, and reads its files only as it starts.
  if patroni_answers; then systemctl reload "$(patroni_unit)"; else systemctl kill --kill-who=main --signal=KILL "$(patroni_unit)"; fi
else
  reload_patroni || fail "Patroni does not answer, or does not take its files up. Its log says:"$'\n'"$(patroni_log)"
  rm -f "$STATE_DIR/patroni/endpoints.before"
fi
systemctl restart "$(watch_unit)"
