# shellcheck shell=bash
begin_step
put_file "$SETUP_DIR/conf.d/retention.conf" "$RETENTION"
