# Does what Patroni cannot do for itself, in three loops, so that none holds up another.
# shellcheck shell=bash

SHORTEST_LEASE=20
RENEW_PAUSE_EVERY=10
PATIENCE_WITH_RUN=25

read_clock() {
  read -r now _ </proc/uptime
  now=${now%.*}
}

report() {
  echo "$3"
  WHO='the server itself' drop_root perl "$STATE_DIR/patroni/event" "$@" || :
}

is_primary() {
  [ ! -e "$DATA_DIR/standby.signal" ] && is_running
}

stop_primary() {
  local pid
  pid=$(postmaster_pid) || return 0
  kill -QUIT "$pid"
  if ! await 1 eval '! is_running'; then
    pkill -KILL -P "$pid" || :
    kill -KILL "$pid" || :
  fi
  report fence 'done' "$1" &
}

# Prints Patroni's status, within $1 seconds. Its API may be about to move to another port, or to get another certificate.
patroni_status() {
  local former=''
  read -r former _ 2>/dev/null <"$STATE_DIR/patroni/endpoints.before" || :
  curl --disable --silent --insecure --noproxy '*' --max-time "$1" "$API_URL/primary" ||
    [ -z "$former" ] || curl --disable --silent --insecure --noproxy '*' --max-time 2 "$former/primary" || :
}

# Someone may have given Patroni a longer lease than the spec's, and a slower loop with it.
read_lease() {
  local config='' pattern='"ttl": ([0-9]+)'
  IFS= read -r config 2>/dev/null <"$DATA_DIR/patroni.dynamic.json" || :
  # shellcheck disable=SC2153 # a parameter of the script
  lease=$LEASE
  [[ ! $config =~ $pattern ]] || lease=$((BASH_REMATCH[1] > SHORTEST_LEASE ? BASH_REMATCH[1] : SHORTEST_LEASE))
}

# Sets `renewed` to when Patroni's loop last got through to etcd, or in place of that to every other member.
note_progress() {
  local status age left=$((renewed + lease - 5 - now))
  # A locked catalog holds its answer up for some seconds, so it gets longer while that is safe.
  status=$(patroni_status $((left > 7 ? 7 : left > 2 ? left : 2)))
  read_clock
  if [[ $status == *'"failsafe_mode_is_active": true'* ]]; then
    renewed=$now
  elif [[ $status =~ \"dcs_last_seen\":\ ([0-9]+) ]]; then
    age=$((EPOCHSECONDS - BASH_REMATCH[1]))
    [ $((now - age)) -le "$renewed" ] || renewed=$((age > 0 ? now - age : now))
  fi
}

# A Patroni that is stopped or cut off has an old copy of the configuration. The others end a run's pause by themselves.
pause_still_holds() {
  local config
  is_paused || return 1
  if config=$(PATIENCE=4 run_patronictl show-config); then
    [[ $config == *'pause: true'* ]]
  else
    ! is_paused_by_run
  fi
}

# Stops a primary whose Patroni is dead or stuck, before the lease runs out and another is promoted.
watch_lease() {
  local renewed lease
  read_clock
  renewed=$now
  while sleep 1; do
    read_clock
    is_primary || { renewed=$now && continue; }
    read_lease
    note_progress
    # One more round, and the stop itself, take up to four seconds.
    [ $((now - renewed)) -lt $((lease - 5)) ] || pause_still_holds ||
      stop_primary "its Patroni has not renewed the lease for $((now - renewed)) s, so another server may be promoted" || :
  done
}

# Patroni keeps one session open, and so never sees that the postmaster hangs.
check_postmaster() {
  local pid
  is_primary && pid=$(postmaster_pid) || return 0
  ! postmaster_answers "$(pid_file_line 5)/.s.PGSQL.$(pid_file_line 4)" "$LEASE" && [ "$(postmaster_pid)" = "$pid" ] || return 0
  is_paused || stop_primary "its postmaster has answered no one for $LEASE s"
}

run_is_alive() {
  ! flock --shared --nonblock "$STATE_DIR/lock" true || ! flock --nonblock "$STATE_DIR/step-lock" true
}

# The primary renews a run's pause for as long as the run, or a step that it left, is alive there. Anyone ends it after that.
watch_pause() {
  local config known='' since=0
  while sleep 1; do
    read_clock
    is_paused_by_run || { known='' && continue; }
    config=$(cat "$DATA_DIR/patroni.dynamic.json") || continue
    [ "$config" = "$known" ] || { known=$config && since=$now; }
    if run_is_alive; then
      [ $((now - since)) -ge $RENEW_PAUSE_EVERY ] || continue
      since=$now
      [ -e "$DATA_DIR/standby.signal" ] || edit_dynamic_config "{\"pause_renewed\": $EPOCHSECONDS}" || :
    elif [ $((now - since)) -ge $PATIENCE_WITH_RUN ]; then
      since=$now
      # Only a Patroni that runs has heard of the renewals.
      if patroni_answers && [[ $(run_patronictl show-config) == *'paused_by: pgsteady'* ]] && end_pause; then
        report resume-patroni 'done' 'the run that paused Patroni is gone'
      fi
    fi
  done
}

watch_pause &
while sleep 5; do check_postmaster || :; done &
watch_lease
