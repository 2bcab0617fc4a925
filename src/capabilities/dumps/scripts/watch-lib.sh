# Runs the long programs of a dump or a drill, and stops one that would fill a disk or never end.
# shellcheck shell=bash

# One dump or drill at a time on a server. The turn lasts as long as this shell.
try_dump_turn() {
  exec 8>>"$WORK_DIR/dump-lock"
  # A probe holds the lock for an instant.
  perl -MFcntl=:flock -e 'for (1 .. 5) { exit if flock STDOUT, LOCK_EX | LOCK_NB; select undef, undef, undef, 0.1 } exit 1' >&8
}

take_dump_turn() {
  try_dump_turn || fail "Another dump, or a drill of one, is running on this server."
}

# Notes how much has to stay free on the disk of each of these directories, which a live server may need.
guard_disks() {
  local place reserve
  guarded=() reserves=()
  for place; do
    reserve=$(($(free_kilobytes "$place") / 4))
    guarded+=("$place")
    reserves+=($((reserve < 2097152 ? reserve : 2097152)))
  done
}

lack_of_room() {
  local index
  for index in "${!guarded[@]}"; do
    [ "$(free_kilobytes "${guarded[index]}")" -gt "${reserves[index]}" ] ||
      echo "It was stopped, since the disk of ${guarded[index]} is nearly full."
  done
}

stop_if_objected() {
  local objection
  while sleep 1 && kill -0 "$2"; do
    objection=$("$1") || continue
    [ -n "$objection" ] || continue
    printf '%s\n' "$objection" >"$OBJECTION"
    kill "$2"
    return
  done
}

# Runs the program that follows $1. Once the function $1 prints an objection, it is stopped, and OBJECTION has that.
watched() {
  local objector=$1 watcher code=0
  shift
  rm -f "$OBJECTION"
  (exec 8>&- && exec "$@") &
  worker=$!
  (exec 8>&- >/dev/null 2>&1 && stop_if_objected "$objector" "$worker") &
  watcher=$!
  wait "$worker" || code=$?
  worker=''
  { kill "$watcher" && wait "$watcher"; } 2>/dev/null || :
  return "$code"
}

stop_worker() {
  [ -z "${worker:-}" ] || { kill "$worker" && wait "$worker"; } 2>/dev/null || :
}

OBJECTION=$WORK_DIR/dump-objection
