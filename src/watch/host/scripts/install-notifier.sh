# shellcheck shell=bash
begin_step
if [ -z "$NOTIFIER" ]; then
  rm -f "$STATE_DIR/notify"
else
  # The command may hold the address of a webhook.
  put_file "$STATE_DIR/notify.next" "$NOTIFIER" 027
  [ "$EUID" != 0 ] || chgrp "$(id -g postgres)" "$STATE_DIR/notify.next"
  mv -f "$STATE_DIR/notify.next" "$STATE_DIR/notify"
fi
