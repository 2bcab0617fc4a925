# Looks at one member of etcd.
# shellcheck shell=bash

report_taken_ports() {
  local port
  section taken
  for port in "$ETCD_PORT" $((ETCD_PORT + 1)); do ! (: <>"/dev/tcp/127.0.0.1/$port") 2>/dev/null || echo "$port"; done
}

has_just_crashed() {
  local crash
  crash=$(journalctl --quiet --unit="$ETCD_UNIT" --since=-30s --grep='^panic: |"level":"(panic|fatal)"' --lines=1) || return 1
  [ -n "$crash" ] && [[ $crash != *'already in use'* ]]
}

[ -d /run/systemd/system ] || section no-systemd
[ -x /usr/bin/etcd ] || section lacks:etcd-server
for program in curl openssl; do command -v $program >/dev/null || section "lacks:$program"; done
[ ! -d "$ETCD_DIR/data/member/wal" ] || section data
for file in "$ETCD_DIR/etcd.env" "/etc/systemd/system/$ETCD_UNIT"; do file_section "file:$file" "$file"; done
probe_identity "$ETCD_DIR/tls"
[ ! -L "/etc/systemd/system/multi-user.target.wants/$ETCD_UNIT" ] || section starts-at-boot
answers=''
[ ! -d "$ETCD_DIR/data/member/wal" ] || answers=$(ask_etcd 3 '{maintenance/status,cluster/member/list}' '{}')
if [ -n "$answers" ]; then
  section answers && printf '%s' "$answers"
elif [ "$(systemctl show --value --property=NRestarts "$ETCD_UNIT")" -ge 3 ] && has_just_crashed; then
  section keeps-crashing
elif systemctl --quiet is-active "$ETCD_UNIT"; then
  section answers
else
  report_taken_ports
fi
