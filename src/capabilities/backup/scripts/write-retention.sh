# shellcheck shell=bash
begin_step
put_file "$SITE/conf.d/retention.conf" "$RETENTION"
