# shellcheck shell=bash
job=${1:-}
shift || :
case $job in
  backup) back_up "$@" ;;
  drill) drill "${1:-}" ;;
  run-drill) run_drill ;;
  create-stanza) create_stanza ;;
  upgrade-stanza) upgrade_stanza ;;
  verify-archive) verify_archive "$@" ;;
  flush-wal) flush_wal "$1" ;;
  close-gap) close_gap ;;
  renew-slot) renew_slot ;;
  rival-primaries) rival_primaries ;;
  mark-due) mark_due "$1" ;;
  run-due) run_due_jobs ;;
  run-backup) run_backup "$@" ;;
  run-stanza-create) run_stanza_create "$1" ;;
  run-stanza-upgrade) run_stanza_upgrade "$1" ;;
  run-note-drill) run_note_drill "$1" ;;
  *) fail "This is run by pgsteady and its timers. Use \`pgsteady backup\`." ;;
esac
