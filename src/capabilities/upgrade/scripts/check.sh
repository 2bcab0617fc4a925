# Tries the new version on this server, which goes on serving. It prints STAGED_DIR, and any change of ICU.
# shellcheck shell=bash

# Each of these prints what is wrong, if anything is.
check_places() {
  local path
  same_disk "$OLD_DATA_DIR" "${STAGED_DIR%/*}" ||
    echo "$OLD_DATA_DIR is on another file system than ${STAGED_DIR%/*}, where the new cluster is made, so its files cannot be linked. Its data must be in a directory below the mount point."
  [ "$KEPT_DIR" = "$OLD_DATA_DIR" ] || [ ! -e "$KEPT_DIR" ] || echo "$KEPT_DIR is in the way. Move it."
  [ "$OLD_DATA_DIR" = "$NEW_DATA_DIR" ] || [ -z "$(ls -A "$NEW_DATA_DIR" 2>/dev/null)" ] || echo "$NEW_DATA_DIR is not empty. Empty it."
  for path in "$OLD_DATA_DIR"/pg_tblspc/*/"PG_${NEW_MAJOR}_"* ${WAL_DIR:+"$WAL_DIR"{.,/}"old-$OLD_MAJOR"}; do
    [ ! -e "$path" ] || echo "$(cd "$path" && pwd -P) is in the way. Move it."
  done
  [ -z "$UNIT" ] || [ ! -e "$NEW_DEBIAN_DIR/postgresql.conf" ] ||
    echo "Debian has a cluster in $NEW_DEBIAN_DIR already. Rename it with pg_renamecluster, or drop it."
}

# The new catalogs, with their dump, their WAL and the bundle for the standbys, and a copy of the commit log.
check_room() {
  local logs needed free
  logs=$(du -sk "$OLD_DATA_DIR"/pg_{xact,multixact} | awk '{ sum += $1 } END { print sum }')
  needed=$((4 * CATALOG_KILOBYTES + 2 * logs + 131072))
  free=$(free_kilobytes "$STAGED_DIR")
  [ "$needed" -lt "$free" ] || echo "The upgrade takes $((needed / 1024)) MB in ${STAGED_DIR%/*}, and $((free / 1024)) MB is free. Make room there."
}

check_programs() {
  init_staged
  ask_staged
  [ -z "$IS_PRIMARY" ] || run_pg_upgrade --check 2>&1 || :
}

begin_step
[ -x "$NEW_BIN_DIR/pg_upgrade" ] || fail "$NEW_BIN_DIR has no pg_upgrade."
rm -f "$UPGRADE_DIR/checked"
discard_staged
problems=$(check_places && check_room)
[ -z "$problems" ] || fail "$problems"
make_private_dir "$STAGED_DIR"
answers=$(as_owner check_programs)
problems=$(grep -v '^icu ' <<<"$answers") || :
[ -z "$problems" ] || fail "$problems"
printf '%s\n' "$STAGED_DIR" "$(sed -n 's/^icu //p' <<<"$answers")"
