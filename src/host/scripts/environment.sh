# Installs the variables of OWNER's command, which only root and postgres may read. With no FILE, it removes them.
# shellcheck shell=bash
begin_step
path=$STATE_DIR/environment.$OWNER
if [ -z "$FILE" ]; then
  rm -f "$path"
else
  put_file "$path.next" "$FILE" 027
  [ "$EUID" != 0 ] || chgrp "$(id -g postgres)" "$path.next"
  mv -f "$path.next" "$path"
fi
