# Lets this server be the primary with no lease, until it first gets one.
# shellcheck shell=bash
begin_step
: >"$STATE_DIR/failover/alone"
