# Installs a proxy's files, and reloads it, or with RESTART restarts it. If it objects, the old files go back.
# shellcheck shell=bash

names=()
for ((index = 1; index <= COUNT; index++)); do name=NAME_$index && names+=("${!name}"); done
previous=$STATE_DIR/previous

write_files() {
  local index text path
  rm -rf "$previous"
  mkdir -p "$STATE_DIR"
  mkdir -m 700 "$previous"
  for index in "${!names[@]}"; do
    text=TEXT_$((index + 1)) path=$(path_of "${names[index]}")
    [ ! -e "$path" ] || cp -p "$path" "$previous/"
    if [[ " $SECRETS " != *" ${names[index]} "* ]]; then
      put_file "$path" "${!text}"
    else
      put_file "$path.next" "${!text}" 077
      chown "$SERVICE_USER:" "$path.next"
      mv -f "$path.next" "$path"
    fi
  done
}

undo() {
  local name
  if [ ! -e "$previous/$UNIT" ]; then
    # shellcheck disable=SC2086 # a list of units
    systemctl --quiet disable --now $UNITS 2>/dev/null || :
    for name in "${names[@]}"; do rm -f "$(path_of "$name")"; done
    systemctl daemon-reload
    fail "$1"
  fi
  for name in "${names[@]}"; do [ ! -e "$previous/$name" ] || cp -p "$previous/$name" "$(path_of "$name")"; done
  systemctl daemon-reload
  systemctl restart "$TRACKER_UNIT" || :
  [ -z "${2:-}" ] || systemctl "$2" "$UNIT" || :
  fail "$1"$'\n'"Its old configuration is back."
}

log_of() {
  journalctl --quiet --output=cat --unit="$1" --since="@$began" | grep -v '^\(Start\|Stopp\)' | tail -n 6
}

# PgBouncer cannot only check a file, so a copy of it is started that listens on no port.
check_pooler() {
  local trial=$RUN_DIR/trial
  as_service rm -rf "$trial"
  as_service mkdir "$trial"
  sed -e 's/^listen_addr =.*/listen_addr =/' -e "s|^unix_socket_dir =.*|unix_socket_dir = $trial|" "$STATE_DIR/pgbouncer.ini" >"$previous/trial.ini"
  install -m 644 "$previous/trial.ini" "$STATE_DIR/.trial.ini"
  as_service timeout -s QUIT 5 pgbouncer "$STATE_DIR/.trial.ini" 2>&1 | {
    while IFS= read -r line; do
      case $line in *' process up'*) break ;; *' WARNING '* | *' ERROR '* | *' FATAL '*) echo "${line#* * * * }" ;; esac
    done
    ! read -r pid <"$(echo "$trial"/.s.PGSQL.*.lock)" || kill -KILL "$pid"
  } 2>/dev/null || :
  rm "$STATE_DIR/.trial.ini"
}

began=$(date +%s)
write_files
install -d -m 700 -o "$SERVICE_USER" "$RUN_DIR" "$STATE_DIR/work"
if [ "$KIND" = pooler ]; then
  # The tracker keeps this up to date.
  [ -e "$STATE_DIR/work/primary.ini" ] ||
    printf '[databases]\n* = host=%s port=%s\n' "${PRIMARY%:*}" "${PRIMARY##*:}" | as_service tee "$STATE_DIR/work/primary.ini" >/dev/null
  verdict=$(check_pooler)
  [ -z "$verdict" ] || undo "PgBouncer rejects the new configuration:"$'\n'"$verdict"
else
  verdict=$(haproxy -c -f "$STATE_DIR/haproxy.cfg" 2>&1) || undo "HAProxy rejects the new configuration:"$'\n'"$verdict"
fi

systemctl --quiet stop "$TRACKER_UNIT" 2>/dev/null || :
as_service rm -f "$RUN_DIR/answering"
# The tracker may have followed a stray promotion, and a cluster that was restored counts from the start again.
echo "$PRIMARY 0 0" | as_service tee "$RUN_DIR/primary" >/dev/null
for name in $UNITS; do rm -rf "$UNIT_DIRECTORY/$name.d"; done
# shellcheck disable=SC2086 # a list of units
systemctl --quiet unmask --no-reload $UNITS && systemctl --quiet enable $UNITS
systemctl restart "$TRACKER_UNIT" || :
for ((tries = 0; ; tries++)); do
  ! grep -qsxF "$PRIMARY" "$RUN_DIR/answering" || break
  [ "$tries" -lt 300 ] || undo "This host cannot log in to the primary, at $PRIMARY:"$'\n'"$(log_of "$TRACKER_UNIT")"
  sleep 0.05
done

action=reload-or-restart
[ -z "$RESTART" ] || action=restart
systemctl "$action" "$UNIT" 2>/dev/null || undo "$PROGRAM does not take the new configuration:"$'\n'"$(log_of "$UNIT")" "$action"
# pgsteady 0.1.0 had the second.
rm -rf "$previous" "$STATE_DIR"/{common,scout}.pl
