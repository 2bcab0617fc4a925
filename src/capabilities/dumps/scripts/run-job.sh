# Runs a job as the owner, and has its outcome recorded. It holds no lock of pgsteady's, so no failover waits for it.
# shellcheck shell=bash

SETUP_DIR=$STATE_DIR/dumps
[ -x "$SETUP_DIR/job" ] || fail "Dumps are not set up on this server yet. Apply the spec first."
if [ "$JOB" = dump-drill ]; then
  # shellcheck source=/dev/null
  SCRATCH=$(. "$SETUP_DIR/settings" && printf '%s' "$SCRATCH")
  make_private_dir "$SCRATCH"
  trap 'rmdir "$SCRATCH" 2>/dev/null || :' EXIT
fi
export WHO
drop_root perl "$SETUP_DIR/event" "$JOB" run "$SETUP_DIR/job" "$JOB" ${DUMP:+"$DUMP"} </dev/null
