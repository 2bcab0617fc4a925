# Stores the replication password if PGPASS is given, and prints what is stored.
# shellcheck shell=bash
begin_step
if [ -n "$PGPASS" ]; then
  put_file "$STATE_DIR/pgpass.next" "$PGPASS" 077
  give_to_owner "$STATE_DIR/pgpass.next"
  mv -f "$STATE_DIR/pgpass.next" "$STATE_DIR/pgpass"
  fsync "$STATE_DIR"
fi
cat "$STATE_DIR/pgpass" 2>/dev/null || :
