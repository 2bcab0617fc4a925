# Makes the new version this server's, and starts it. Without IS_LINKED it is left with no data, to be cloned.
# The usual inputs are the new version's. Each part can be run again after a power cut.
# shellcheck shell=bash

rename_directory() {
  # shellcheck disable=SC2016 # perl's variables
  perl -e 'rename $ARGV[0], $ARGV[1] or die "$ARGV[0] cannot be renamed: $!\n"' "$1" "$2"
  fsync "${2%/*}"
}

# As pg_upgrade does. Started, it would corrupt the files that it shares with the new one.
disable_old_cluster() {
  [ ! -e "$KEPT_DIR/global/pg_control" ] || mv "$KEPT_DIR/global/pg_control" "$KEPT_DIR/global/pg_control.old"
  fsync "$KEPT_DIR/global"
}

move_old_wal() {
  find "$WAL_DIR/" -mindepth 1 -maxdepth 1 ! -name "${1##*/}" ! -name lost+found -exec sh -c 'mv -- "$@" "$0/"' "$1" {} +
  fsync "$1"
  ln -sfn "$1" "$KEPT_DIR/pg_wal"
  fsync "$KEPT_DIR"
}

move_new_wal() {
  local path
  if [ ! -L "$STAGED_DIR/pg_wal" ] && [ -d "$STAGED_DIR/pg_wal" ]; then
    cp -pR "$STAGED_DIR/pg_wal/." "$WAL_DIR/"
    (cd "$STAGED_DIR/pg_wal" && find .) | while read -r path; do fsync "$WAL_DIR/$path"; done
    mv "$STAGED_DIR/pg_wal" "$STAGED_DIR/pg_wal.moved"
  fi
  ln -sfn "$WAL_DIR" "$STAGED_DIR/pg_wal"
  rm -rf "$STAGED_DIR/pg_wal.moved"
}

# A mount point has no room beside it, so the old WAL then stays on its disk.
hand_over_wal_dir() {
  local kept=$WAL_DIR.old-$OLD_MAJOR
  same_disk "$WAL_DIR" "${WAL_DIR%/*}" || kept=$WAL_DIR/old-$OLD_MAJOR
  if [ "$KEPT_DIR/pg_wal" -ef "$WAL_DIR" ]; then
    make_private_dir "$kept"
    as_owner move_old_wal "$kept"
  fi
  as_owner move_new_wal
}

finish_staged() {
  forget_copied_config "$STAGED_DIR"
  rm -rf "$STAGED_DIR/pg_upgrade_output.d"
  carry_users_files "$KEPT_DIR" "$STAGED_DIR"
  fsync "$STAGED_DIR"
}

swap_directories() {
  [ -e "$KEPT_DIR" ] || rename_directory "$(resolved "$OLD_DATA_DIR")" "$KEPT_DIR"
  as_owner disable_old_cluster
  [ -z "$WAL_DIR" ] || hand_over_wal_dir
  as_owner finish_staged
  rename_directory "$STAGED_DIR" "$(resolved "$DATA_DIR")"
}

# Later plans name them, until they are gone.
note_old_directories() {
  local path wal=()
  [ ! -L "$KEPT_DIR/pg_wal" ] || wal=("$(readlink "$KEPT_DIR/pg_wal")")
  for path in "$KEPT_DIR" ${wal[@]+"${wal[@]}"}; do echo "$path"; done
  for path in "$KEPT_DIR"/pg_tblspc/*/"PG_${OLD_MAJOR}_"*; do [ ! -d "$path" ] || (cd "$path" && pwd -P); done
} >>"$WORK_DIR/old-directories"

# Debian's tools must forget the old cluster: pg_dropcluster would delete the data directory that its file names.
hand_over_debian_dir() {
  carry_users_files "$OLD_DEBIAN_DIR" "$DEBIAN_DIR"
  [ ! -e "$OLD_DEBIAN_DIR/postgresql.conf" ] || mv "$OLD_DEBIAN_DIR"/postgresql.conf{,.before-upgrade}
  put_file "$OLD_DEBIAN_DIR/start.conf" $'disabled\n'
}

configure_new() {
  install_config "$SETTINGS_CONF"
  seal_config
}

# A slot keeps WAL from the last checkpoint, which is still the one that pg_upgrade has left.
slots_query() {
  echo "select count(pg_create_physical_replication_slot(name, true)) from unnest(array[$SLOTS]::name[]) as name" \
    'where name not in (select slot_name from pg_replication_slots)'
}

make_slots() {
  ask_with "$(slots_query)" "$SESSION_OPTIONS" >/dev/null || :
}

# A start that meets the boot check is not waited for, and without its slots the primary would have no standby.
make_slots_before_start() {
  [ -e "$DATA_DIR/standby.signal" ] || slots_query |
    "$BIN_DIR/postgres" --single -D "$DATA_DIR" -c config_file="$CONFIG_DIR/postgresql.conf" -c shared_preload_libraries= postgres >/dev/null 2>&1 || :
}

if [ -z "$IS_LINKED" ]; then
  [ -e "$UPGRADE_DIR/is-aside" ] || { discard_staged && bash "$UPGRADE_DIR/set-aside" && put_file "$UPGRADE_DIR/is-aside" ''; }
  [ -e "$UPGRADE_DIR/is-aside" ] || exit 1
else
  [ ! -d "$STAGED_DIR" ] || swap_directories
  as_owner note_old_directories
fi
bash "$UPGRADE_DIR/prepare"
if [ -n "$UNIT" ]; then
  [ ! -d "$OLD_DEBIAN_DIR" ] || as_owner hand_over_debian_dir
  rm -rf "${OLD_DROP_IN_FILE%/*}"
fi
bash "$UPGRADE_DIR/record"
[ -z "$IS_LINKED" ] || as_owner configure_new
for script in "$UPGRADE_DIR"/before-start-*; do [ ! -e "$script" ] || bash "$script" >/dev/null 2>&1 || :; done
if [ -n "$IS_LINKED" ] && [ -n "$SLOTS" ] && [ -z "$1" ]; then as_owner make_slots_before_start; fi
leave_stages
if [ -n "$IS_LINKED" ]; then
  start_after_upgrade "$1"
  [ -z "$SLOTS" ] || ! is_running || as_owner make_slots
fi
echo settled || :
remove_boot_unit
