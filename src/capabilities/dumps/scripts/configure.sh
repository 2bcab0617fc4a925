# Makes this server's files and timer for dumps those in the inputs. With none, it removes them. The dumps stay.
# shellcheck shell=bash

SETUP_DIR=$STATE_DIR/dumps
UNITS=/etc/systemd/system/pgsteady-${STATE_DIR##*/}-dump

provide_directory() {
  if [ ! -e "$DIRECTORY" ] || { [ -z "$(ls -A "$DIRECTORY/")" ] && ! drop_root test -w "$DIRECTORY"; }; then
    make_private_dir "$DIRECTORY"
  fi
  drop_root test -w "$DIRECTORY" || fail "$DIRECTORY is closed to postgres. Open it, or choose another backup.dumps.directory."
}

# Otherwise a new schedule would catch up on times from before it was declared.
remove_timer() {
  systemctl --quiet disable --now "${UNITS##*/}.timer" 2>/dev/null || :
  rm -f "$UNITS.timer" "/var/lib/systemd/timers/stamp-${UNITS##*/}.timer"
}

begin_step
[ -z "$DIRECTORY" ] || provide_directory
if [ -n "$UNIT" ]; then
  remove_timer
  for overrides in "$UNITS".{service,timer}.d; do
    [ ! -e "$overrides" ] || mv "$overrides" "$STATE_DIR/${overrides##*/}.$(date -u +%Y%m%dT%H%M%SZ)"
  done
  if [ -z "$HAS_TIMER" ]; then
    systemctl stop "${UNITS##*/}.service" 2>/dev/null || :
    rm -f "$UNITS.service"
  fi
fi
write_files
[ ! -e "$WORK_DIR/dump-paused" ] || drop_root "$SETUP_DIR/job" resume 9<&-
[ "$COUNT" != 0 ] || rm -rf "$SETUP_DIR"
[ -z "$UNIT" ] || systemctl daemon-reload
[ -z "$HAS_TIMER" ] || systemctl --quiet enable --now "${UNITS##*/}.timer"
