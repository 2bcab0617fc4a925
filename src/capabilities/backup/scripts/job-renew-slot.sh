# From PostgreSQL 18 on, no standby can stream through a slot that was invalidated. One that has caught up from the
# archive has the slot made again, over the login that it streams with.
# shellcheck shell=bash

renew_slot() {
  local upstream slot renewed
  upstream=$(sql 'show primary_conninfo')
  slot=$(sql 'show primary_slot_name')
  [ -n "$upstream" ] && [ -n "$slot" ] || return 0
  # A replication connection gets in where the upstream has no other to spare.
  renewed=$(PGOPTIONS=$REPLICATION_OPTIONS within 30 'The upstream did not answer.' "$BIN_DIR/psql" -XAtqw \
    -v ON_ERROR_STOP=1 -v slot="$slot" -d "$upstream dbname=postgres replication=database application_name=pgsteady" <<'SQL'
select slot_name, pg_drop_replication_slot(slot_name), pg_create_physical_replication_slot(slot_name, true)
  from pg_replication_slots where slot_name = :'slot' and wal_status = 'lost' and not active;
SQL
  )
  [ -z "$renewed" ] || perl "$SETUP_DIR/event" create-slot 'done' "it has caught up from the archive, and made its invalidated slot again"
}
