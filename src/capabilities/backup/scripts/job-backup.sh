# Backups. The primary decides on one, and it runs where the data passes least: on the repository host, or else on the
# server that is read.
# shellcheck shell=bash

# Sets `options` to the pgBackRest options for these peers. This server itself is always pg1.
peer_options() {
  local peer address data index=1
  options=()
  [ -z "$DATA_DIR" ] || index=2
  for peer in "$@"; do
    [ "$peer" != "$ALIAS" ] || continue
    { read -r address && read -r _ && IFS= read -r data; } <"$SETUP_DIR/peers/$peer"
    options+=("--pg$index-path=$data")
    if [ -n "$address" ]; then
      options+=("--pg$index-host=$peer" "--pg$index-host-user=postgres")
    else
      options+=("--pg$index-user=postgres" "--pg$index-port=$(DATA_DIR=$data pid_file_line 4)")
      options+=("--pg$index-socket-path=$(DATA_DIR=$data pid_file_line 5)")
    fi
    index=$((index + 1))
  done
}

# Whoever is told of failed backups must hear of this too.
report_damage() {
  local label message
  label=$(ask_stanza damaged)
  [ -n "$label" ] || return 0
  message="Backup $label is damaged: pgBackRest found invalid pages in the server's files. No backup expires until a full one is sound."
  say "note: $message"
  say "fact: damaged $label"
  perl "$SETUP_DIR/event" backup failed "$message"
}

expire_backups() {
  local kept
  if [ -n "$(ask_stanza awaits-drill)" ]; then
    say "note: No backup expires until one from after the upgrade has passed a drill."
    return
  fi
  kept=$(ask_stanza fulls-to-keep "$(cat "$SETUP_DIR/conf.d/retention.conf")")
  with_progress expire ${kept:+--repo1-retention-full-type=count --repo1-retention-full="$kept"}
}

# The arguments are pgBackRest's type, the primary, and the standby to read if there is one.
run_backup() {
  peer_options "${@:2}"
  with_progress backup --type="$1" ${3:+--backup-standby} ${options[@]+"${options[@]}"}
  local damaged
  damaged=$(ask_stanza damaged)
  [ -n "$damaged" ] || expire_backups
}

run_stanza_create() {
  peer_options "$1"
  with_progress stanza-create ${options[@]+"${options[@]}"}
}

run_stanza_upgrade() {
  peer_options "$1"
  with_progress stanza-upgrade --no-online ${options[@]+"${options[@]}"}
}

# The repository is the one place that every server's jobs can read.
run_note_drill() {
  with_progress annotate --set="$1" --annotation=pgsteady-drill=passed
}

# Runs a job on the peer $1, or here if that is empty or is this machine.
run_on() {
  local peer=$1
  shift
  if [ -n "$peer" ] && [ -n "$(head -n 1 "$SETUP_DIR/peers/$peer")" ]; then
    "$SETUP_DIR/ssh" "postgres@$peer" "$*" </dev/null
  else
    "$SETUP_DIR/job" "$@"
  fi
}

# STANDBYS has SLOT:PEER for each that may be read.
best_standby() {
  sql "select split_part(standby, ':', 2)
         from pg_replication_slots join pg_stat_replication on pid = active_pid
         join string_to_table('$STANDBYS', ' ') as standby on slot_name = split_part(standby, ':', 1)
        where state = 'streaming'
          and pg_current_wal_lsn() - replay_lsn < 1024 ^ 3
        order by replay_lsn desc, slot_name limit 1"
}

# With a time as $2, it does nothing if a backup has begun since then, on whichever server.
back_up() {
  local type=${1:0:4} standby='' found
  take_turn
  # Always asked: pgBackRest's backup would try a repository that is down for many minutes.
  found=$(ask_stanza has-since "$type" "${2:-inf}")
  [ -z "$found" ] || { say skipped && return; }
  [ "$(role)" = primary ] || fail "This server is not the primary now."
  # pgBackRest refuses a server whose control file names an old timeline, as it does for minutes after a promotion.
  [ "$(sql "select timeline_id = ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::int
              from pg_control_checkpoint()")" = t ] || sql checkpoint
  if [ -n "$STANDBYS" ]; then
    standby=$(best_standby)
    [ -n "$standby" ] || say "note: No standby is keeping up, so the primary was read."
  fi
  # Of WAL that does not arrive, pgBackRest says only that it has waited.
  run_on "${REPOSITORY:-$standby}" run-backup "$type" "$ALIAS" ${standby:+"$standby"} ||
    fail "$(tail -n +2 "$WORK_DIR/archive-failing" 2>/dev/null)"
  report_damage
}
