# Stops a proxy, and deletes its files. The packages stay.
# shellcheck shell=bash
for name in $UNITS; do systemctl --quiet disable --now "$name" 2>/dev/null || :; done
for name in $UNITS; do rm -rf "${UNIT_DIRECTORY:?}/$name"{,.d}; done
systemctl daemon-reload
rm -rf "$STATE_DIR" "$RUN_DIR"{,.socket}
