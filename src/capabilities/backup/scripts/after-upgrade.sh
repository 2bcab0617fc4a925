# Points this server's setup at the new version, before that first starts. The rest of the run renews the setup whole.
# shellcheck shell=bash
SETUP_DIR=$STATE_DIR/backup

start_afresh() {
  rm -f "$WORK_DIR"/archive-{verified,failing,fetch}
  put_file "$WORK_DIR/archive-timeline" 00000001
  put_file "$WORK_DIR/upgraded-from" "$FORMER_SYSTEM_ID"
}

put_file "$SETUP_DIR/settings" "$(cat "$SETUP_DIR/settings")"$'\n'"$(printf '%s=%q\n' BIN_DIR "$BIN_DIR" DATA_DIR "$DATA_DIR" \
  CONFIG_DIR "$CONFIG_DIR" SESSION_OPTIONS "$SESSION_OPTIONS")"$'\n'
as_owner start_afresh
# Clients are waiting. If the repository is slow, the server keeps its WAL until a later step has done this.
[ -z "$IS_PRIMARY" ] || drop_root perl "$SETUP_DIR/within" 5 '' "$SETUP_DIR/job" upgrade-stanza </dev/null
