# Part of a probe: this member's files and units for failover.
# shellcheck shell=bash
if [ -d "$STATE_DIR/failover" ]; then
  prefix=pgsteady-$(echo "${STATE_DIR##*/}" | tr @ -)
  for file in "$STATE_DIR"/failover/* "/etc/systemd/system/$prefix"-{guard,deadline,repmgrd,server}.service \
    "/etc/sudoers.d/${prefix//./_}" "/etc/tmpfiles.d/$prefix.conf" "$PASSWORD_FILE"; do
    file_section "failover:$file" "$file"
  done
  section failover-units && systemctl show --property=Id,ActiveState,UnitFileState,NeedDaemonReload "$prefix"-{guard,deadline,repmgrd,server}.service
  file_section lease "/run/$prefix-guard/lease"
  file_section uptime /proc/uptime
  file_section heard "$STATE_DIR/work/heard.json"
fi
