# Writes a member's files, and starts it anew. With MEMBERSHIP it is new to its cluster, and any data is moved aside.
# shellcheck shell=bash
write_files
if [ -n "$MEMBERSHIP" ]; then
  set_data_aside
  put_file "$ETCD_DIR/membership.env" "$MEMBERSHIP"
fi
install -d -o etcd -g etcd -m 700 "$ETCD_DIR/data"
systemctl --quiet enable "$ETCD_UNIT"
systemctl restart "$ETCD_UNIT"
for _ in $(seq 300); do
  [ ! -d "$ETCD_DIR/data/member/wal" ] || break
  sleep 0.1
done
rm -f "$ETCD_DIR/membership.env"
