# What would keep the directories from being swapped, when there is no way back. Each check prints what is wrong.
# shellcheck shell=bash

# It would be moved aside with the old directory, and then be deleted.
check_tablespaces() {
  local link place old
  for link in "$OLD_DATA_DIR"/pg_tblspc/*; do
    [ -d "$link" ] || continue
    place=$(cd "$link" && pwd -P)
    for old in "$OLD_DATA_DIR" ${WAL_DIR:+"$WAL_DIR"}; do
      [[ $place/ != "$(cd "$old" && pwd -P)"/* ]] ||
        echo "The tablespace at $place is inside $old, which an upgrade leaves behind. Move its tables to one outside, and drop it."
    done
  done
}

check_wal_entries() {
  local path
  for path in "$WAL_DIR"/*/; do
    [ -w "$path" ] || [ "$path" = "$WAL_DIR/lost+found/" ] || echo "$path is not PostgreSQL's, so it cannot be moved with the old WAL. Move it."
  done
}

check_places() {
  local path
  same_disk "$OLD_DATA_DIR" "${STAGED_DIR%/*}" ||
    echo "$OLD_DATA_DIR is on another file system than ${STAGED_DIR%/*}, where the new cluster is made, so its files cannot be linked. Its data must be in a directory below the mount point."
  [ "$KEPT_DIR" = "$OLD_DATA_DIR" ] || [ ! -e "$KEPT_DIR" ] || echo "$KEPT_DIR is in the way. Move it."
  [ "$OLD_DATA_DIR" = "$NEW_DATA_DIR" ] || [ -z "$(ls -A "$NEW_DATA_DIR" 2>/dev/null)" ] || echo "$NEW_DATA_DIR is not empty. Empty it."
  for path in "$OLD_DATA_DIR"/pg_tblspc/*/"PG_${NEW_MAJOR}_"* ${WAL_DIR:+"$WAL_DIR.old-$OLD_MAJOR" "$WAL_DIR/old-$OLD_MAJOR"}; do
    [ ! -e "$path" ] || echo "$(cd "$path" && pwd -P) is in the way. Move it."
  done
  check_tablespaces
  [ -z "$WAL_DIR" ] || as_owner check_wal_entries
  [ -z "$UNIT" ] || [ ! -e "$NEW_DEBIAN_DIR/postgresql.conf" ] ||
    echo "Debian has a cluster in $NEW_DEBIAN_DIR already. Rename it with pg_renamecluster, or drop it."
}
