# shellcheck shell=bash

case ${1:-} in
  dump) take_dump ;;
  dump-if-chosen) ! is_dump_server || WHO='a timer' perl "$SETUP_DIR/event" dump run "$SETUP_DIR/job" dump ;;
  dump-drill) drill_dump "$2" ;;
  resume) ! try_dump_turn || resume_replay ;;
  *) fail "This is run by pgsteady and its timer. Use \`pgsteady backup dump\`." ;;
esac
