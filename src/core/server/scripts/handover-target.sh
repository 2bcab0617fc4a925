# Decides, once, what has become of a switchover to this server whose run is gone: promoted, or abandoned.
# shellcheck shell=bash

ask() {
  PGOPTIONS=$SESSION_OPTIONS PGCONNECT_TIMEOUT=10 drop_root "$BIN_DIR/psql" -XAtw \
    -h "$(pid_file_line 5)" -p "$(pid_file_line 4)" -U postgres -d postgres -c "$1" 2>/dev/null
}

# They dial the old primary first, and came here while it was stopped. From here they confirm no commits.
send_followers_back() {
  local deadline=$((SECONDS + 600))
  while [ "$(ask "select status from pg_stat_wal_receiver")" != streaming ]; do
    is_fenced && [ $SECONDS -lt $deadline ] || return 0
    sleep 0.5
  done
  # One that began to dial before the old primary was back may arrive only now.
  deadline=$((SECONDS + 15))
  while is_fenced && [ ! -d "$HANDOVER" ] && [ $SECONDS -lt $deadline ]; do
    ask "select pg_terminate_backend(pid) from pg_stat_replication where application_name = any (array[$FOLLOWERS]::text[])" >/dev/null || :
    sleep 0.5
  done
}

until await_end_of_run && take_over; do
  is_open || exit 0
  sleep 0.1
done

# Only a stopped server is certain not to act on a promotion that it was sent.
stopped=
if is_fenced && [ -e "$HANDOVER/sent" ]; then
  stop_server INT
  stopped=yes
fi
# With no record of the switchover here, the old primary was never stopped, and has nothing to learn.
abandoned=
if is_fenced && [ "$(recorded_epoch)" = "$EPOCH" ]; then
  note_abandoned
  abandoned=yes
fi
[ -z "$stopped" ] || start_server || :
[ -z "$abandoned" ] || report failed "its run has gone away, so it is abandoned, and $SOURCE stays the primary"
close_handover
exec 8>&-
[ -z "$abandoned" ] || [ -z "$FOLLOWERS" ] || send_followers_back
