# Patroni runs this in the place of pg_rewind. It rewinds only a server whose extra WAL is proven never to have
# been acknowledged, and keeps that WAL. Anything else is left to a plan, which asks for consent.
# shellcheck shell=bash disable=SC2034 # rewind-lib.sh reads SOURCE

report() {
  WHO=Patroni perl "$STATE_DIR/patroni/event" rejoin "$1" "$2"
}

decline() {
  report failed "it is not rewound, because $1. Run \`pgsteady plan\`"
  exit 1
}

control_value() {
  "$BIN_DIR/pg_controldata" -D "$DATA_DIR" | sed -n "s/^$1: *//p"
}

is_proven_lossless() {
  [ "$("$BIN_DIR/psql" -XAtw -d "$SOURCE" -c 'show pgsteady.lossless_after' 2>/dev/null)" = "$timeline" ]
}

# A rewind deletes this server's slots. From PostgreSQL 17 on, the new primary may have them too.
primary_has_logical_slots() {
  local name
  for name in $(stored_slots "$DATA_DIR" | sed -n 's/^logical \([^ ]*\).*/\1/p'); do
    [ "$("$BIN_DIR/psql" -XAtw -d "$SOURCE" -c "select slot_type from pg_replication_slots
      where slot_name = '$name' and wal_status <> 'lost'" 2>/dev/null)" = logical ] || return 1
  done
}

copy_and_rewind() {
  require_room "$DATA_DIR/pg_wal" "$copy"
  make_private_dir "$copy"
  rewind "$copy"
}

[ "$1" != --help ] || exit 0
SOURCE=${*: -1}
timeline=$(control_value "Latest checkpoint's TimeLineID")
copy=$DATA_DIR.diverged-wal-$timeline-$(date -u +%Y%m%dT%H%M%SZ)

if ! seal_is_intact || grep -q synchronous_commit "$CONFIG_DIR/postgresql.conf"; then
  decline 'someone has changed its configuration, so its commits may have waited for no standby'
fi
primary_has_logical_slots || decline 'that would strand its logical slots'
await 30 is_proven_lossless || decline 'its extra WAL may hold acknowledged commits'

# From here on it runs to its end, and an apply waits for it.
trap '' TERM
exec 9<"$STATE_DIR/step-lock"
flock --shared 9
flock --shared --nonblock "$STATE_DIR/lock" true || decline 'an apply is under way'
config=$(backup_name)
back_up_config "$config"
# Testing the result of a function would turn `set -e` off inside it.
set +e
output=$(set -e && copy_and_rewind 2>&1)
status=$?
set -e
# A rewind brings the source's files along.
mkdir -p "$CONFIG_DIR/conf.d"
restore_config "$config"
seal_config
[ "$status" = 0 ] || decline "the rewind failed: $(tail -n 2 <<<"$output")"
report 'done' "it is rewound, and its extra WAL is kept in $copy"
