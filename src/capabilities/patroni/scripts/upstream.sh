# Has Patroni stream from the member that UPSTREAM_FILE names, or else from the primary. Prints "yes" if Patroni, whether
# pgsteady's or the user's own, runs this server.
# shellcheck shell=bash
begin_step
[ -d "$STATE_DIR/manager" ] || exit 0
echo yes
file=$STATE_DIR/patroni/conf/upstream.yml
[ -n "$UPSTREAM_FILE" ] && [ -e "$file" ] && [ "$(cat "$file" && echo .)" != "$UPSTREAM_FILE." ] || exit 0
put_file "$file" "$UPSTREAM_FILE"
! systemctl --quiet is-active "$(patroni_unit)" || reload_patroni ||
  fail "Patroni does not take its files up. Its log says:"$'\n'"$(patroni_log)"
