# Stops a member of etcd, and deletes its files and its data.
# shellcheck shell=bash
systemctl --quiet disable --now "$ETCD_UNIT" 2>/dev/null || :
rm -rf "/etc/systemd/system/$ETCD_UNIT" "${ETCD_DIR:?}"
systemctl daemon-reload
systemctl reset-failed "$ETCD_UNIT" 2>/dev/null || :
