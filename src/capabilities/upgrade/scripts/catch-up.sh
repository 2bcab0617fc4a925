# Has a standby of the old version replay all that it has received, whatever its delay or a reader would ask.
# shellcheck shell=bash
hurry() {
  printf '%s\n' 'recovery_min_apply_delay = 0' 'max_standby_archive_delay = 0' 'max_standby_streaming_delay = 0' \
    >>"$DATA_DIR/postgresql.auto.conf"
  ask_with 'select pg_reload_conf(), pg_wal_replay_resume()' "$SESSION_OPTIONS"
}
begin_step
as_owner hurry >/dev/null
