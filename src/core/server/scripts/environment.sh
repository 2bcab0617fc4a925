# Installs the variables of OWNER's command, which only root and postgres may read. With no FILE, it removes them.
# shellcheck shell=bash
begin_step
put_for_postgres "$STATE_DIR/environment.$OWNER" "$FILE"
