# Makes a former primary ready to start as a standby. With DESTINATION it is rewound from SOURCE, and its WAL copied there.
# shellcheck shell=bash

keep_config() {
  rm -rf "$WORK_DIR/rejoin-config"
  back_up_config "$WORK_DIR/rejoin-config"
}

put_config_back() {
  mkdir -p "$CONFIG_DIR/conf.d"
  restore_config "$WORK_DIR/rejoin-config"
  # Its standbys have slots on the new primary, and these would keep WAL for ever.
  rm -rf "$DATA_DIR"/pg_replslot/pgsteady_*
}

as_owner keep_config
if [ -n "$DESTINATION" ]; then
  rewind_server
else
  as_owner write_fence
  stop_server INT
fi
as_owner put_config_back
