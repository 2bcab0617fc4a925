# systemd runs this as postgres. A primary cannot know that it was replaced while it was down, so it asks the other
# members first, and starts only when it and those that know of no later promotion are a majority of the voters.
# shellcheck shell=bash
set -u
trap 'exit 0' INT TERM

say() {
  echo "boot check: $*"
  [ -z "${NOTIFY_SOCKET:-}" ] || systemd-notify --status="boot check: $*"
  echo "$(date -u '+%F %T UTC') pgsteady boot check: $*" >>"$LOG_FILE"
}

# Prints the peer's name, its vote, and then its system identifier, timeline and latest promotion if it answers.
ask() {
  local answer
  answer=$(PGHOST=$2 PGPORT=$3 PGUSER=$ROLE PGPASSFILE=$STATE_DIR/pgpass timeout 5 "$BIN_DIR/psql" -XAtw \
    -d 'replication=true connect_timeout=3' -c IDENTIFY_SYSTEM -c 'SHOW pgsteady.promotion' 2>/dev/null </dev/null) || answer=
  printf '%s\t%s\t%s\n' "$1" "$4" "$(echo "$answer" | cut -d '|' -f 1,2 | tr '|' '\n' | paste -s -)"
}

ask_all() {
  local name hosts ports votes
  while IFS=$'\t' read -r name hosts ports votes; do ask "$name" "$hosts" "$ports" "$votes" & done <"$STATE_DIR/peers"
  wait
}

# With automatic failover, an election may be under way that no peer has heard of yet. The guard's lease rules that out.
await_lease() {
  echo $$ >"$WORK_DIR/claim"
  for _ in $(seq 200); do
    ! grep -qs " $$\$" "/run/pgsteady-${STATE_DIR##*/}-guard/lease" || return 0
    sleep 0.01
  done
  echo "its guard gets no lease from a majority of the voters. pgsteady plan says how to start it anyway"
}

# Prints why the server must not take writes yet, or nothing.
objection() {
  local system timeline promotion name votes their_system their_timeline their_promotion voters=1 agreeing=1 silent=
  # With a pass, a plan has made the case already. Only the lease is still needed.
  if [ -e "$BOOT_PASS" ]; then
    [ ! -e "$STATE_DIR/failover/guard.pl" ] || [ -e "$STATE_DIR/failover/alone" ] || await_lease
    return
  fi
  [ -r "$STATE_DIR/peers" ] || { echo "$STATE_DIR/peers is missing" && return; }
  system=$(LC_ALL=C "$BIN_DIR/pg_controldata" -D "$DATA_DIR" | sed -n 's/^Database system identifier: *//p')
  timeline=$(find "$DATA_DIR/pg_wal/" -maxdepth 1 -printf '%f\n' | grep -Ex '[0-9A-F]{24}' | sort | tail -n 1 | cut -c 1-8)
  promotion=$(tail -qn 1 {"$STATE_DIR","$WORK_DIR"}/promotion.conf 2>/dev/null | tr -cd '0-9\n' | sort -n | tail -n 1)
  while IFS=$'\t' read -r name votes their_system their_timeline their_promotion; do
    voters=$((voters + votes))
    if [ "$their_system" != "$system" ] || [[ ! $their_timeline$their_promotion =~ ^[0-9]+$ ]]; then
      [ "$votes" = 0 ] || silent="$silent $name"
    elif [ "$their_promotion" -gt "${promotion:-0}" ] || [ "$their_timeline" -gt $((16#${timeline:-0})) ]; then
      rm -f "$WORK_DIR/claim"
      echo "$name knows of a later promotion. Apply the spec to rejoin this server as a standby"
      return
    else
      agreeing=$((agreeing + votes))
    fi
  done < <(ask_all | sort)
  if [ -e "$STATE_DIR/failover/guard.pl" ]; then
    await_lease
    return
  fi
  [ $((agreeing * 2)) -gt "$voters" ] ||
    echo "only $agreeing of $voters voters agree that this is still the primary (no answer from$silent). pgsteady plan says how to start it anyway"
}

# The host's boot waits for this unit, so it counts as started after a while, even if the server still waits for its
# peers or replays WAL. The helper is no child of the postmaster, which would take its end for a crash.
release_boot_later() {
  [ -z "${NOTIFY_SOCKET:-}" ] || ({ sleep 15 && systemd-notify --ready; } >/dev/null 2>&1 &)
}

if [ -e "$WORK_DIR/unfinished" ]; then
  say "the data directory is half made. Apply the spec to rebuild it."
  exit 1
fi
release_boot_later
last=
while [ -e "$DATA_DIR/PG_VERSION" ] && [ ! -e "$DATA_DIR/standby.signal" ]; do
  reason=$(objection)
  [ -n "$reason" ] || break
  [ "$reason" = "$last" ] || say "not starting: $reason."
  # Only pg_ctl gives arguments. Outside systemd, nothing could end the wait before a rewind.
  [ $# = 0 ] || exit 1
  last=$reason
  sleep 1
done
[ -z "$last" ] || say "passed."
exec "$BIN_DIR/postgres" -D "$DATA_DIR" -c config_file="$CONFIG_DIR/postgresql.conf" >>"$LOG_FILE" 2>&1
