# Lets this server be the primary again.
# shellcheck shell=bash
lift_fence() {
  rm -f "$DATA_DIR/standby.signal"
  fsync "$DATA_DIR"
}
begin_step
as_owner lift_fence
