# Writes the cluster's record, and what the boot check takes from it.
# shellcheck shell=bash
begin_step
put_file "$STATE_DIR/record.json" "$RECORD"
put_file "$STATE_DIR/peers" "$PEERS"
if [ "$(cat "$STATE_DIR/promotion.conf" 2>/dev/null && echo .)" != "$PROMOTION_CONF." ]; then
  put_file "$STATE_DIR/promotion.conf" "$PROMOTION_CONF"
  # The record now says what an automatic failover had noted, or something later.
  noted=$(tail -n 1 "$WORK_DIR/promotion.conf" 2>/dev/null | tr -cd 0-9) || :
  [ -z "$noted" ] || [ "$noted" -gt "${PROMOTION_CONF//[!0-9]/}" ] || drop_root cp /dev/null "$WORK_DIR/promotion.conf"
  if pid=$(postmaster_pid); then kill -HUP "$pid"; fi
fi
if read -r _ epoch 2>/dev/null <"$STATE_DIR/handover/id" && [ "${PROMOTION_CONF//[!0-9]/}" -gt "$epoch" ]; then close_handover; fi
