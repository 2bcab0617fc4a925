# Stops UNITS, and deletes the PATHS that are theirs. The packages stay.
# shellcheck shell=bash
begin_step
# For as long as this file is there, stopping the units does not end the enforcement of the lease.
rm -f "$STATE_DIR/failover/deadline.pl"
for unit in $UNITS; do systemctl --quiet disable --now "$unit" 2>/dev/null || :; done
[ "$(readlink /etc/repmgr.conf)" != "$STATE_DIR/failover/repmgr.conf" ] || rm /etc/repmgr.conf
while IFS= read -r path; do rm -rf "${path:?}"; done <<<"$PATHS"
systemctl daemon-reload
