# Fails unless this host's pgBackRest can work with the cluster in STAGED_DIR, which is of a new major version.
# shellcheck shell=bash
try_stanza() {
  local scratch output status=0
  scratch=$(mktemp -d /tmp/pgsteady-stanza.XXXXXX)
  output=$(PATH=$PATH:/opt/homebrew/bin pgbackrest --config=/dev/null --stanza=trial --repo1-path="$scratch" --lock-path="$scratch" \
    --log-level-file=off --pg1-path="$STAGED_DIR" --no-online stanza-create 2>&1) || status=$?
  rm -rf "$scratch"
  [ "$status" = 0 ] ||
    fail "This host's pgBackRest cannot back up PostgreSQL $(cat "$STAGED_DIR/PG_VERSION"). Set backup.version to a later one, and apply that first. It says:"$'\n'"$output"
}
as_owner try_stanza
