# Installs a configuration and, on a running server, loads it. If the server objects, the old files go back.
# shellcheck shell=bash

ask() {
  ask_with "$1" "$SESSION_OPTIONS"
}

# A fault that the present settings have too, such as a log directory that is gone, must not hold up a failover.
check_change() {
  local objection
  ! only_relinks || return 0
  objection=$(objection_to "$SETTINGS_CONF") ||
    [ "$objection" = "$(objection_to "$(cat "$CONFIG_DIR/pgsteady.conf" 2>/dev/null)")" ] ||
    reject_settings "$objection"
  [ -n "$LOGIN_OPTIONS" ] && is_running || return 0
  objection=$(try_login "$LOGIN_OPTIONS") || [ "$objection" = "$(try_login '')" ] ||
    fail "PostgreSQL would take no session with the new settings, so they were not installed:"$'\n'"$objection"
}

# Waits until the server has read its files later than at $1.
await_reload() {
  local answer
  for _ in $(seq 100); do
    if answer=$(ask 'select pg_conf_load_time()'); then
      [ "$answer" = "$1" ] || return 0
    else
      case $answer in *'too many clients'* | *'database system is'*) return 0 ;; esac
      [ -z "$1" ] || break
    fi
    sleep 0.02
  done
  printf '%s\n' "$answer"
  return 1
}

# Prints when the server last read its files, and then a line for each rule in those on disk that it would not take.
# An error that names $1 is left out.
load_time_and_faults() {
  ask "select pg_conf_load_time() || concat((
      select string_agg(e'\n' || place || ': ' || coalesce(error, 'invalid'), '') from (
        select 'pg_hba.conf, line ' || line_number, error from pg_hba_file_rules where type is null
        union all select 'pg_ident.conf, line ' || line_number, error from pg_ident_file_mappings where error is not null
      ) as faults (place, error) where error is null or '$1' = '' or error not like '%$1%'))"
}

configure() {
  local backup pid before after problem
  check_change
  backup=$(backup_name)
  back_up_config "$backup"
  keeping_seal install_config "$SETTINGS_CONF"
  pid=$(postmaster_pid) || return 0

  undo() {
    keeping_seal restore_config "$backup"
    kill -HUP "$pid"
    fail "$1 The old configuration is back."$'\n'"$2"
  }

  undo_if_faulty() {
    case $1 in *$'\n'*) undo "PostgreSQL rejects the new access rules." "${1#*$'\n'}" ;; esac
  }

  # A server that shuts us out cannot be asked, and the new files may be the cure.
  before=$(load_time_and_faults oauth_validator_libraries) || before=
  undo_if_faulty "$before"

  kill -HUP "$pid"
  problem=$(await_reload "$before") || undo "PostgreSQL takes no new session with the new configuration." "$problem"
  # An oauth rule needs that setting, so it can be judged only once the new settings are loaded.
  if [[ $HBA_CONF == *oauth* ]] && after=$(load_time_and_faults ''); then
    undo_if_faulty "$after"
  fi
  seal_if_standby
}

begin_step
as_owner configure
