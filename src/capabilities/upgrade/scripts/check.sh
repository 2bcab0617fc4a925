# Tries the new version on this server, which goes on serving. It prints STAGED_DIR, and any change of ICU.
# shellcheck shell=bash

# Each check prints what is wrong, if anything is.

# The new catalogs, with their dump, their WAL and the bundle for the standbys, and a copy of the commit log.
check_room() {
  local logs needed free
  logs=$(du -sk "$OLD_DATA_DIR"/pg_{xact,multixact} | awk '{ sum += $1 } END { print sum }')
  needed=$((4 * CATALOG_KILOBYTES + 2 * logs + 131072))
  free=$(free_kilobytes "$STAGED_DIR")
  [ "$needed" -lt "$free" ] || echo "The upgrade takes $((needed / 1024)) MB in ${STAGED_DIR%/*}, and $((free / 1024)) MB is free. Make room there."
}

check_checksums() {
  local own=on
  [ "$(control_field "$OLD_BIN_DIR" "$OLD_DATA_DIR" 'Data page checksum version')" != 0 ] || own=off
  [ "$own" = "$PRIMARY_CHECKSUMS" ] ||
    echo "Data checksums are $own here, and $PRIMARY_CHECKSUMS on the primary, whose control file this server would get. Make them the same with pg_checksums, or rebuild it."
}

new_setting() {
  "$NEW_BIN_DIR/postgres" -D "$STAGED_DIR" -C "$1" 2>/dev/null
}

check_room_for_wal() {
  local needed free place=${WAL_DIR:-$OLD_DATA_DIR}
  needed=$(new_setting max_wal_size) || return 0
  free=$(($(free_kilobytes "$place") / 1024))
  [ "$needed" -le "$free" ] ||
    echo "The old WAL stays in $place while the new grows to max_wal_size, which is $needed MB, and $free MB is free. Make room there, or lower that setting."
}

# The trial start does without them, since the old version has them. The new one usually needs a few more.
check_huge_pages() {
  local needed kilobytes pool held=0 available
  [ "$(new_setting huge_pages)" = on ] && needed=$(new_setting shared_memory_size_in_huge_pages) || return 0
  kilobytes=$(new_setting huge_page_size)
  [ "$kilobytes" != 0 ] || kilobytes=$(awk '$1 == "Hugepagesize:" { print $2 }' /proc/meminfo)
  pool=/sys/kernel/mm/hugepages/hugepages-${kilobytes}kB
  ! is_running || held=$(ask_with 'show shared_memory_size_in_huge_pages' "$SESSION_OPTIONS") || { echo "$held" && return; }
  available=$((held + $(<"$pool/free_hugepages") - $(<"$pool/resv_hugepages") + $(<"$pool/nr_overcommit_hugepages") - $(<"$pool/surplus_hugepages")))
  [ "$needed" -le "$available" ] ||
    echo "PostgreSQL $NEW_MAJOR needs $needed huge pages, and would have $available. Raise vm.nr_hugepages by $((needed - available))."
}

check_programs() {
  init_staged
  check_room_for_wal
  check_huge_pages
  ask_staged
  [ -z "$IS_PRIMARY" ] || run_pg_upgrade --check 2>&1 || :
}

begin_step
[ -x "$NEW_BIN_DIR/pg_upgrade" ] || fail "$NEW_BIN_DIR has no pg_upgrade."
rm -f "$UPGRADE_DIR/checked"
discard_staged
problems=$(check_places && check_room && check_checksums)
[ -z "$problems" ] || fail "$problems"
make_private_dir "$STAGED_DIR"
answers=$(as_owner check_programs)
problems=$(grep -v '^icu ' <<<"$answers") || :
[ -z "$problems" ] || fail "$problems"
printf '%s\n' "$STAGED_DIR" "$(sed -n 's/^icu //p' <<<"$answers")"
