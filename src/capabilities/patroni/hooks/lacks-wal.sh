# Succeeds if this server, which stopped as the primary, lacks WAL that another member has: its disk was put back.
# Started as the primary again, or for crash recovery, it would write other WAL in that place.
# With `leading`, it looks only if this server still holds the lease.
# shellcheck shell=bash

holds_lease() {
  local name
  read -r _ _ name <"$STATE_DIR/patroni/endpoints"
  # shellcheck disable=SC2016 # perl's variables
  ask_patroni 3 /cluster | perl -MJSON::PP -0777 -e 'my $cluster = eval { decode_json <STDIN> } or exit 1;
    exit !grep { $_->{role} eq "leader" && $_->{name} eq $ARGV[0] } @{ $cluster->{members} }' "$name"
}

ask_member() {
  PGUSER=$ROLE PGPASSFILE=$STATE_DIR/pgpass timeout 3 "$BIN_DIR/psql" -XAtw -d replication=true -c "$1" 2>/dev/null </dev/null
}

# Prints how far the member at PGHOST has got on this server's timeline.
position_of_member() {
  local their_system their_timeline position
  IFS='|' read -r their_system their_timeline position _ < <(ask_member IDENTIFY_SYSTEM) || return 0
  [ "$their_system" = "$system" ] || return 0
  if [ "$their_timeline" = "$timeline" ]; then
    echo "$position"
  elif [ "$their_timeline" -gt "$timeline" ]; then
    ask_member "TIMELINE_HISTORY $their_timeline" | sed 's/^.*\.history|//' | awk -v own="$timeline" '$1 == own { print $2 }'
  fi
}

positions_of_members() {
  local hosts ports
  while IFS=$'\t' read -r _ hosts ports _; do
    PGHOST=$hosts PGPORT=$ports position_of_member &
  done <"$STATE_DIR/peers"
  wait
}

control_value() {
  "$BIN_DIR/pg_controldata" -D "$DATA_DIR" | sed -n "s/^$1: *//p"
}

as_number() {
  echo $(((16#${1%/*} << 32) + 16#${1#*/}))
}

# Whether this server's WAL can be read up to the position $1.
reaches() {
  local start
  start=$(control_value 'Latest checkpoint location')
  [ "$(control_value "Latest checkpoint's TimeLineID")" = "$timeline" ] ||
    start=$(grep / "$DATA_DIR/pg_wal/$(printf %08X "$timeline").history" | tail -n 1 | cut -f 2)
  [ "$(as_number "$1")" -le "$(as_number "$start")" ] ||
    "$BIN_DIR/pg_waldump" --quiet --path="$DATA_DIR/pg_wal" --timeline="$timeline" --start="$start" --end="$1" >/dev/null 2>&1
}

case $(control_value 'Database cluster state') in 'in archive recovery' | 'shut down in recovery') exit 1 ;; esac
[ -z "${1:-}" ] || holds_lease || exit 1
newest=$(find "$DATA_DIR/pg_wal/" -maxdepth 1 -printf '%f\n' | grep -Ex '[0-9A-F]{24}' | sort | tail -n 1)
timeline=$((16#${newest:0:8}))
system=$(control_value 'Database system identifier')
while read -r position; do
  ! reaches "$position" || continue
  [ -z "${1:-}" ] || WHO='the server itself' perl "$STATE_DIR/patroni/event" fence 'done' \
    "another member has WAL up to $position, which this server has lost, so it gives up the lease" || :
  exit 0
done < <(positions_of_members)
exit 1
