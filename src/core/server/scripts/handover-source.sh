# Brings the old primary of a switchover back once its run is gone, in the role that the target has decided.
# For as long as that is unknown, a server that was fenced stays so.
# shellcheck shell=bash

# Prints promoted, abandoned, never-begun or overtaken, or nothing. A replication session needs no free connection.
decision() {
  local answers standby noted abandoned
  answers=$(drop_root "$BIN_DIR/psql" -XAtw -d "$TARGET_LINK replication=true application_name=pgsteady-handover" \
    -c 'SHOW in_hot_standby' -c 'SHOW pgsteady.promotion' -c 'SHOW pgsteady.abandoned' 2>/dev/null </dev/null) || :
  { read -r standby && read -r noted; } <<<"$answers" || return 0
  abandoned=$(sed -n 3p <<<"$answers")
  if [ "$standby $noted $abandoned" = "on $((EPOCH + 1)) $ID" ]; then
    echo abandoned
  elif [ "$standby $noted" = "off $EPOCH" ] && is_fenced; then
    echo promoted
  elif [ "$noted" -lt "$EPOCH" ] && ! is_fenced; then
    echo never-begun
  elif [ "$noted" -gt $((EPOCH + 1)) ]; then
    echo overtaken
  fi
}

# Runs one of the scripts that the run has left. $2 says what it achieves.
carry_out() {
  local output
  if output=$(bash "$HANDOVER/$1" 2>&1 8>&-); then
    report 'done' "its run has gone away, and $2"
  else
    report failed "its run has gone away, and this server cannot come back by itself: $output"
  fi
}

until await_end_of_run && outcome=$(decision) && [ -n "$outcome" ] && take_over; do
  is_open || exit 0
  sleep 0.25
done

case $outcome in
  abandoned)
    note_abandoned
    if is_fenced || ! is_running; then carry_out return "$TARGET was not promoted, so this server is the primary again"; fi
    ;;
  promoted)
    # Commits there may be waiting for this server.
    [ ! -e "$HANDOVER/follow" ] || carry_out follow "$TARGET was promoted, so this server is its standby"
    ;;
esac
close_handover
