# Every recovery follows the latest timeline in the archive, so that of a standby promoted by mistake must stay out.
# shellcheck shell=bash

# Prints the name $1 if that peer takes writes in the system $4, and its record is no older than promotion $5.
name_if_rival() {
  local answer system is_standby promotion
  answer=$(PGHOST=$2 PGPORT=$3 PGUSER=$REPLICATION_ROLE PGPASSFILE=$STATE_DIR/pgpass within 5 'No answer.' \
    "$BIN_DIR/psql" -XAtw -d 'replication=true connect_timeout=3' \
    -c IDENTIFY_SYSTEM -c 'SHOW in_hot_standby' -c 'SHOW pgsteady.promotion' 2>/dev/null </dev/null) || return 0
  read -r system is_standby promotion < <(cut -d '|' -f 1 <<<"$answer" | paste -s -)
  if [ "$system" = "$4" ] && [ "$is_standby" = off ] && [ "$promotion" -ge "$5" ]; then echo "$1"; fi
}

# Prints the peers that take writes, and that no recorded promotion has replaced.
rival_primaries() {
  local STATE_DIR=${WORK_DIR%/*} system promotion name hosts ports
  system=$(LC_ALL=C control_value "$DATA_DIR" 'Database system identifier')
  promotion=$(tail -qn 1 {"$STATE_DIR","$WORK_DIR"}/promotion.conf 2>/dev/null | tr -cd '0-9\n' | sort -n | tail -n 1) || :
  while IFS=$'\t' read -r name hosts ports _; do
    name_if_rival "$name" "$hosts" "$ports" "$system" "${promotion:-0}" &
  done <"$STATE_DIR/peers"
  wait
}
