# Makes the witness: a small server of its own, which holds repmgr's records and a part of the lease.
# shellcheck shell=bash
stop_other_daemon
write_files
remove_other_programs
[ -e "$ROOTS_FILE" ] || ln -sfn "$STATE_DIR/tls/trust.crt" "$ROOTS_FILE"
make_private_dir "$STATE_DIR/work"
make_election_note
if [ ! -e "$DATA_DIR/PG_VERSION" ]; then
  rm -rf "$DATA_DIR.new"
  make_private_dir "$DATA_DIR.new"
  drop_root "$BIN_DIR/initdb" --pgdata="$DATA_DIR.new" --encoding=UTF8 --locale=C --auth=reject --wal-segsize=1 >/dev/null
  mv "$DATA_DIR.new" "$DATA_DIR"
fi
systemctl --quiet enable "$UNIT" "$DAEMON_UNIT"
# A restart would cost the primary this vote for a moment.
action=reload-or-restart
if is_running && [ "$(pid_file_line 4)" != "$PORT" ]; then action=restart; fi
systemctl "$action" "$UNIT" 2>/dev/null || fail "The witness does not start:"$'\n'"$(journalctl --quiet --output=cat --unit="$UNIT" --lines=8)"
ask "$SETUP" postgres >/dev/null
ask "$REGISTRATION" >/dev/null
systemctl restart "$DAEMON_UNIT" 2>/dev/null || :
