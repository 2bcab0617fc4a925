# shellcheck shell=bash
[ ! -e "$STATE_DIR/notify" ] || printf '%s' "$EVENT" | drop_root perl "$STATE_DIR/notify"
