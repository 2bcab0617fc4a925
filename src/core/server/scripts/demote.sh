# Fences the primary and stops it cleanly. Returns at the shutdown checkpoint, after which it writes no more WAL.
# shellcheck shell=bash
begin_step
is_running || fail "PostgreSQL is not running."
as_owner write_fence
signal_and_wait INT early
