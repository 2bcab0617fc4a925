# Follows the probe of a server: its setup, its timers, how its archiving and its last jobs went, and the repository.
# shellcheck shell=bash

probe_timers() {
  local file units=()
  for file in /etc/systemd/system/"pgsteady-$INSTANCE"-{jobs,full,differential,incremental,drill}.{service,timer}; do
    [ -e "$file" ] || continue
    file_section "unit:${file##*/}" "$file"
    [[ $file != *.timer ]] || units+=("${file##*/}")
  done
  [ ${#units[@]} -gt 0 ] || return 0
  section timers && systemctl show --property=Id,ActiveState,UnitFileState,NeedDaemonReload "${units[@]}"
  section timers-changed && (cd /etc/systemd/system && stat -c '%n %Y' "${units[@]}")
  section overrides && compgen -G "/etc/systemd/system/pgsteady-$INSTANCE-*.d/*.conf"
}

# A large archive is slow to go through, so this looks only at a directory that is about to be taken up.
probe_overage_wal() {
  [ -n "$KEEP_SECONDS" ] && ! grep -qsxF "$DESTINATION" "$STATE_DIR/work/archive-verified" || return 0
  overage_wal "$SHARED_PATH" "$KEEP_SECONDS"
}

[ ! -e "$STATE_DIR/restore" ] || section restore-setup
if [ -n "$DECLARED$THOROUGH" ] || [ -e "$STATE_DIR/backup" ]; then
  if probe_setup "$STATE_DIR/backup"; then probe_overage_wal; else READS=; fi
  [ -z "$STATE_ROOT" ] || probe_timers
  [ -z "$STATE_ROOT" ] || [ ! -e /usr/share/zoneinfo/UTC ] || [ -e "/usr/share/zoneinfo/$TIME_ZONE" ] || section unknown-zone
  [ ! -d "${SCRATCH:-$DATA_DIR.drill}" ] || section has-scratch
  for name in archive-verified archive-timeline archive-failing archive-fetch last-backup.json last-drill.json last-close-gap.json; do
    file_section "$name" "$STATE_DIR/work/$name"
  done
  archive_queue "$DATA_DIR/pg_wal/archive_status" "$STATE_DIR/work/jobs-lock"
  [ -z "$READS" ] || [ -e "$DATA_DIR/standby.signal" ] || READ_WITH=$STATE_DIR/backup probe_repository
fi
