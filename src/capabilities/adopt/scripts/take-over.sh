# Claims a running server, keeps its configuration as it is found, and has its old unit let go of it. Nothing stops.
# shellcheck shell=bash

keep_config() {
  local kept=$WORK_DIR/before-adoption
  [ ! -e "$kept" ] || return 0
  rm -rf "$kept.new"
  back_up_config "$kept.new"
  mv "$kept.new" "$kept"
}

begin_step
# The running server knows where its files are, so they stay there.
[ -z "$UNIT" ] || [ "$CONFIG_DIR" != "$DATA_DIR" ] || put_file "$STATE_DIR/config-in-data" ''
put_file "$STATE_DIR/data-directory" "$DATA_DIR"
make_private_dir "$WORK_DIR"
make_election_note
# A directory that root made would stop the first change of settings half-way.
for directory in "$CONFIG_DIR" "$CONFIG_DIR/conf.d"; do [ ! -d "$directory" ] || give_to_owner "$directory"; done
as_owner keep_config
if [ -n "$FORMER_UNIT" ]; then
  mkdir -p "/etc/systemd/system/$FORMER_UNIT.d"
  put_file "/etc/systemd/system/$FORMER_UNIT.d/pgsteady.conf" "$FORMER_DROP_IN"
  systemctl daemon-reload
fi
