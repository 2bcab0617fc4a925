# Promotes this standby. With GATED it first gets ready, and waits for the word. It prints "sent" as soon as the
# promotion is, and ends once that has been carried out.
# shellcheck shell=bash
guard=pgsteady-${STATE_DIR##*/}-guard

# The guard of pgsteady 0.1.0 takes no such wish, and lets a primary go on for as long as a run holds the lock.
needs_lease() {
  [ -e "$STATE_DIR/failover/deadline.pl" ] && [ ! -e "$STATE_DIR/failover/alone" ]
}

# The time at which this process started tells it from a later one with its pid.
wish_to() {
  local stat
  read -ra stat <"/proc/$$/stat"
  echo "$$ $1 ${stat[21]}" >"/run/$guard/wish.new"
  mv -f "/run/$guard/wish.new" "/run/$guard/wish"
}

await_lease() {
  local holder deadline=$((SECONDS + (TIMEOUT < 60 ? TIMEOUT : 60)))
  wish_to promote
  until read -r _ holder 2>/dev/null <"/run/$guard/lease" && [ "$holder" = "$1" ]; do
    [ $SECONDS -lt $deadline ] ||
      fail "It gets no lease from a majority of the voters, so it was not promoted. Either too few of them answer it, or another server holds the lease."
    sleep 0.002
  done
}

begin_step
pid=$(postmaster_pid) || fail "PostgreSQL is not running."
if needs_lease; then
  systemctl start "$guard"
  wish_to prepare
fi
if [ -n "$GATED" ]; then
  echo ready || :
  await_go "$STATE_DIR/lock" "$RUN_ID" || fail "The promotion was called off."
fi
if [ -e "$DATA_DIR/standby.signal" ]; then
  if needs_lease; then await_lease "$pid"; fi
  [ ! -d "$STATE_DIR/handover" ] || : >"$STATE_DIR/handover/sent"
  drop_root "$BIN_DIR/pg_ctl" promote --silent --no-wait --pgdata="$DATA_DIR"
fi
echo sent || :
deadline=$((SECONDS + TIMEOUT))
while [ -e "$DATA_DIR/standby.signal" ] && is_running && [ $SECONDS -lt $deadline ]; do sleep 0.05; done
[ -e "$DATA_DIR/standby.signal" ] || close_handover
