# Looks at one member of etcd.
# shellcheck shell=bash
[ -d /run/systemd/system ] || section no-systemd
[ -x /usr/bin/etcd ] || section lacks:etcd-server
for program in curl openssl; do command -v $program >/dev/null || section "lacks:$program"; done
[ ! -d "$ETCD_DIR/data/member/wal" ] || section data
for file in "$ETCD_DIR/etcd.env" "/etc/systemd/system/$ETCD_UNIT"; do file_section "file:$file" "$file"; done
probe_identity "$ETCD_DIR/tls"
state=$(systemctl show --property=ActiveState,UnitFileState "$ETCD_UNIT")
section unit && printf '%s' "$state"
if [[ $state == *ActiveState=active* ]]; then
  section status && ask_etcd 3 maintenance/status '{}' && section members && ask_etcd 3 cluster/member/list '{}'
else
  section taken
  for port in "$ETCD_PORT" $((ETCD_PORT + 1)); do ! (: <>"/dev/tcp/127.0.0.1/$port") 2>/dev/null || echo "$port"; done
fi
