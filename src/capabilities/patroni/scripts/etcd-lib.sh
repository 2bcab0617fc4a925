# The member of etcd in ETCD_DIR, which takes clients on ETCD_PORT.
# shellcheck shell=bash

# Calls the path $2 of its gateway with the JSON $3, for at most $1 seconds. For {A,B}, each answer gets a line.
ask_etcd() {
  curl --disable --silent --noproxy '*' --max-time "$1" --cacert "$ETCD_DIR/tls/root.crt" --cert "$ETCD_DIR/tls/member.pem" \
    --fail-early --write-out '\n' --data "$3" "https://127.0.0.1:$ETCD_PORT/v3/$2"
}

# Stops it, and has it forget its cluster.
set_data_aside() {
  systemctl stop "$ETCD_UNIT" 2>/dev/null || :
  [ ! -d "$ETCD_DIR/data/member" ] || mv "$ETCD_DIR/data" "$ETCD_DIR/data.aside-$(date -u +%Y%m%dT%H%M%SZ)"
}
