# Makes the data directory from the backup LABEL and the archive, up to TARGET_CONF: a new primary, or with AS_STANDBY a
# standby. Until it is done it is in a folder of our own, which a failure removes.
# shellcheck shell=bash disable=SC2154,SC2034 # it shares `recovery`, `postmaster` and SETUP_DIR with recovery-lib.sh

discard_partial() {
  end_recovery "$partial"
  [ ! -e "$WORK_DIR/unfinished" ] || return 0
  rm -rf "$partial" ${WAL_DIR:+"$WAL_DIR/.pgsteady-partial"}
  release_tablespaces
}

# Recovery to a time ends only at a later commit. If the archive has none, all of it is from before that time. But a last
# commit before QUIET_SINCE more likely means that archiving was behind than that nothing was written.
recover_to_target() {
  local end last
  ! recover "$partial" "$TARGET_CONF" make || return 0
  end=$(sed -n 's/.* redo done at \([0-9A-F/]*\).*/\1/p' "$recovery/log")
  if [ -z "$QUIET_SINCE" ] || [ -z "$end" ] || ! grep -q 'before configured recovery target' "$recovery/log"; then recovery_failed; fi
  last=$(sed -n 's/.* last completed transaction was at log time //p' "$recovery/log")
  last=${last:-$BACKUP_END}
  [[ $last > $QUIET_SINCE ]] ||
    fail "The archive's last commit is from $last, long before the target, so later ones may never have reached it. To restore all that it has, give no target."
  say "note: The archive has no commit after the target, so all of it is replayed, up to $last."
  end_recovery "$partial"
  recover "$partial" "$(grep -Ev '^recovery_target_(time|inclusive) ' <<<"$TARGET_CONF")"$'\n'"recovery_target_lsn = '$end'" make || recovery_failed
  TO_THE_END=1
}

finish_primary() {
  local names
  [ -z "$TO_THE_END" ] || require_replayed "$partial" "$LAST_SEGMENT"
  # The catalogue is shared, so this reaches databases that take no sessions too.
  names=$(DATA_DIR=$partial sql "with off as (update pg_subscription set subenabled = false where subenabled returning subname)
    select string_agg(subname, ', ') from off")
  [ -z "$names" ] || say "note: The subscription $names is disabled, since it would take changes that are meant for the source."
  names=$(DATA_DIR=$partial sql 'select nullif(count(*), 0) from pg_prepared_xacts')
  [ -z "$names" ] || say "note: $names prepared transactions are restored. The server starts only if max_prepared_transactions allows them."
  kill -INT "$postmaster"
  wait "$postmaster"
}

restore() {
  local places
  SETUP_DIR=$STATE_DIR/$PURPOSE partial=$DATA_DIR/.pgsteady-partial
  trap discard_partial EXIT
  # What an earlier attempt left in the tablespaces takes room too.
  release_tablespaces
  require_room_for "$LABEL" "$DATA_DIR" "${WAL_DIR:-$DATA_DIR}"
  places=$(ONLY_BACKUP="$LABEL" ask_stanza tablespaces)
  claim_tablespaces "$(grep ^/ <<<"$places")"
  unpack_backup "$LABEL" "$partial"
  if [ -n "$WAL_DIR" ]; then
    mv "$partial/pg_wal" "$WAL_DIR/.pgsteady-partial"
    ln -s "$WAL_DIR/.pgsteady-partial" "$partial/pg_wal"
  fi
  recover_to_target
  if [ -n "$AS_STANDBY" ]; then mv "$partial/recovery.signal" "$partial/standby.signal"; else finish_primary; fi
  rm "$WORK_DIR/cloning-tablespaces"
  finish_data_dir
}

begin_step
as_owner end_recovery "$DATA_DIR/.pgsteady-partial"
make_data_dirs
as_owner restore
