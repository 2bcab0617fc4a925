# Follows the probe of a server: the directory of each line of TABLESPACES, and of each tablespace that it has.
# shellcheck shell=bash

probe_tablespace() {
  section "tablespace:$1" && directory_state "$1"
  ! drop_root test -O "$1" -a -w "$1" 2>/dev/null || section "tablespace-owned:$1"
  [ ! -d "$1" ] || { section "tablespace-disk:$1" && df -Pk "$1"; }
}

for link in "$DATA_DIR"/pg_tblspc/*; do
  [ -L "$link" ] || continue
  place=$(readlink "$link")
  section "tablespace-linked:$place"
  [[ $place = /* ]] || continue
  # A mount may hang, so one that is not declared is looked at only before a promotion.
  if [ -n "$THOROUGH" ] || { [ -n "$IS_TO_LEAD" ] && [ -e "$DATA_DIR/standby.signal" ]; }; then probe_tablespace "$place"; fi
done
while IFS= read -r place; do
  [ -z "$place" ] || probe_tablespace "$place"
done <<<"$TABLESPACES"
