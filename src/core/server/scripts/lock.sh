# Holds this server's lock for as long as lines keep arriving, and appends those that are not empty to the journal.
# The lock is the kernel's, so it is free as soon as this ends: when the workstation dies, or is silent for LEASE seconds.
# shellcheck shell=bash
mkdir -p "$STATE_DIR"
exec perl -e "$HOLD_LOCK" "$STATE_DIR" "$RUN_ID $HOLDER" "$LEASE"
