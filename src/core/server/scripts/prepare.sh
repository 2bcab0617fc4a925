# Makes pgsteady's own directories and, under systemd, has the server start at boot, behind the boot check.
# shellcheck shell=bash

prepare_config_dir() {
  mkdir -p "$DEBIAN_DIR/conf.d"
  set_start_at_boot auto
  # systemd's generator looks for this file, and pg_ctlcluster for the next.
  [ -e "$DEBIAN_DIR/postgresql.conf" ] || put_file "$DEBIAN_DIR/postgresql.conf" "$DEBIAN_CONF"
  touch "$DEBIAN_DIR/environment"
  put_file "$DEBIAN_DIR/pg_ctl.conf" "$PG_CTL_CONF"
  (umask 027 && touch "$LOG_FILE")
}

begin_step
put_file "$STATE_DIR/data-directory" "$DATA_DIR"
mkdir -p "$WORK_DIR"
give_to_owner "$WORK_DIR"
drop_root test -w "$WORK_DIR" || fail "The user postgres cannot reach $WORK_DIR: a directory above it is closed to it."
chmod 700 "$WORK_DIR"
make_election_note
[ -n "$UNIT" ] || exit 0

install_restart_policy
mkdir -p "$DEBIAN_DIR" "${DROP_IN_FILE%/*}"
give_to_owner "${DEBIAN_DIR%/*}" "$DEBIAN_DIR"
put_file "$STATE_DIR/start" "$LAUNCHER"
chmod 755 "$STATE_DIR/start"
as_owner prepare_config_dir
chgrp -h adm "$LOG_FILE"
put_file "$DROP_IN_FILE" "$DROP_IN"
[ -z "$SKIPS_RELOAD" ] || exit 0
if [ -e /etc/systemd/system/multi-user.target.wants/postgresql.service ]; then
  systemctl daemon-reload
else
  systemctl --quiet enable postgresql.service
fi
