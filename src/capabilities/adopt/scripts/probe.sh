# shellcheck shell=bash
[ ! -e "$DATA_DIR/PG_VERSION" ] || [ -e "$STATE_DIR/record.json" ] || probe_existing_service
