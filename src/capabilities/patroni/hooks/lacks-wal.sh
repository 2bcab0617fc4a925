# Succeeds if this server, which stopped as the primary, lacks WAL that another member has: its disk was put back.
# Started as the primary again, it would write other WAL in that place, and the standbys would take it.
# It looks only if this server is `leading`, or with `unreplaced` also if no other is. Otherwise Patroni compares them.
# shellcheck shell=bash

# Prints "leading", "replaced", or nothing.
standing() {
  local name
  read -r _ _ name <"$STATE_DIR/patroni/endpoints"
  # shellcheck disable=SC2016 # perl's variables
  ask_patroni 3 /cluster | perl -MJSON::PP -0777 -e 'my $cluster = eval { decode_json <STDIN> } or exit;
    print $_->{name} eq $ARGV[0] ? "leading" : "replaced" for grep { $_->{role} eq "leader" } @{ $cluster->{members} }' "$name" || :
}

# Prints SYSTEM|TIMELINE|POSITION for each member that answers.
ask_members() {
  local hosts ports
  while IFS=$'\t' read -r _ hosts ports _; do
    PGHOST=$hosts PGPORT=$ports PGUSER=$ROLE PGPASSFILE=$STATE_DIR/pgpass timeout 3 "$BIN_DIR/psql" -XAtw \
      -d replication=true -c IDENTIFY_SYSTEM 2>/dev/null </dev/null &
  done <"$STATE_DIR/peers"
  wait
}

control_value() {
  "$BIN_DIR/pg_controldata" -D "$DATA_DIR" | sed -n "s/^$1: *//p"
}

as_number() {
  echo $(((16#${1%/*} << 32) + 16#${1#*/}))
}

# Whether the WAL of the timeline $1 can be read up to the position $2.
reaches() {
  local start
  start=$(control_value 'Latest checkpoint location')
  [ "$(control_value "Latest checkpoint's TimeLineID")" = "$1" ] ||
    start=$(grep / "$DATA_DIR/pg_wal/$(printf %08X "$1").history" | tail -n 1 | cut -f 2)
  [ "$(as_number "$2")" -le "$(as_number "$start")" ] ||
    "$BIN_DIR/pg_waldump" --quiet --path="$DATA_DIR/pg_wal" --timeline="$1" --start="$start" --end="$2" >/dev/null 2>&1
}

case $(control_value 'Database cluster state') in 'in archive recovery' | 'shut down in recovery') exit 1 ;; esac
case $1:$(standing) in *:leading | unreplaced:) ;; *) exit 1 ;; esac
newest=$(find "$DATA_DIR/pg_wal/" -maxdepth 1 -printf '%f\n' | grep -Ex '[0-9A-F]{24}' | sort | tail -n 1)
timeline=$((16#${newest:0:8}))
system=$(control_value 'Database system identifier')
while IFS='|' read -r their_system their_timeline position _; do
  [ "$their_system" = "$system" ] && [ "$their_timeline" -ge "$timeline" ] || continue
  if [ "$their_timeline" -gt "$timeline" ] || ! reaches "$timeline" "$position"; then
    [ "$1" != leading ] || WHO='the server itself' perl "$STATE_DIR/patroni/event" fence 'done' \
      "another member has WAL up to $position, which this server has lost, so it gives up the lease" || :
    exit 0
  fi
done < <(ask_members)
exit 1
