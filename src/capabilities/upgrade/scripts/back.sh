# Returns this server to the old version. The new cluster has never started, so the files that they share are unchanged.
# shellcheck shell=bash

enable_old_cluster() {
  [ -e "$DATA_DIR/global/pg_control" ] || mv "$DATA_DIR/global/pg_control.old" "$DATA_DIR/global/pg_control"
  fsync "$DATA_DIR/global"
  rm -f "$BUNDLE.gz" "$BUNDLE.about"
}

stage=$(cat "$UPGRADE_DIR/stage")
if [ "$stage" = stopped ]; then
  as_owner enable_old_cluster
  # pg_upgrade may have left it running, for itself alone.
  TIMEOUT=86400 stop_server INT
fi
discard_staged
[ -z "$UNIT" ] || rm -rf "${NEW_DROP_IN_FILE%/*}"
leave_stages
[ "$stage" != stopped ] || [ -z "$RETURNS" ] || start_after_upgrade "$1"
remove_boot_unit
