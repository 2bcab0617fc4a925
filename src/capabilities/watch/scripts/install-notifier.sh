# shellcheck shell=bash
begin_step
# The command may hold the address of a webhook.
put_for_postgres "$STATE_DIR/notify" "$NOTIFIER"
