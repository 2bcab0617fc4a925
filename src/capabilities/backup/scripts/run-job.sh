# Runs one of the setup's jobs as the owner, and with RECORDED has its outcome recorded. It holds no lock of pgsteady's,
# so a failover never waits for a backup.
# shellcheck shell=bash
SETUP_DIR=$STATE_DIR/backup
[ -x "$SETUP_DIR/job" ] || fail "Backups are not set up on this server yet. Apply the spec first."
export WHO TIMEOUT=${TIMEOUT:-}
# shellcheck disable=SC2086 # JOB is a few plain words
drop_root ${RECORDED:+perl "$SETUP_DIR/event" "${JOB%% *}" run} "$SETUP_DIR/job" $JOB </dev/null
