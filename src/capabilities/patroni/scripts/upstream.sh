# Has Patroni stream from the member that UPSTREAM_FILE names, or else from the primary. Prints "yes" if Patroni, whether
# pgsteady's or the user's own, runs this server.
# shellcheck shell=bash
shows_no_stream() {
  local name
  read -r _ _ name <"$STATE_DIR/patroni/endpoints"
  run_patronictl list --format tsv | grep -F $'\t'"$name"$'\t' | grep -q nostream
}

# The others make a slot for each member that may stream, and for a moment longer.
await_slot_released() {
  if systemctl --quiet is-active "$(patroni_unit)" && await 30 shows_no_stream; then sleep 4; fi
}

begin_step
[ -d "$STATE_DIR/manager" ] || exit 0
echo yes
file=$STATE_DIR/patroni/conf/upstream.yml
[ -n "$UPSTREAM_FILE" ] && [ -e "$file" ] && [ "$(cat "$file" && echo .)" != "$UPSTREAM_FILE." ] || exit 0
put_file "$file" "$UPSTREAM_FILE"
! systemctl --quiet is-active "$(patroni_unit)" || reload_patroni ||
  fail "Patroni does not take its files up. Its log says:"$'\n'"$(patroni_log)"
[[ $UPSTREAM_FILE != *nostream* ]] || await_slot_released
