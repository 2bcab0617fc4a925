# Where an upgrade keeps things. The new cluster is made beside its final place, since hard links cannot leave a disk.
# shellcheck shell=bash

# It works for a link whose target has been moved away, too.
resolved() {
  local path=$1 target
  while [ -L "$path" ]; do
    target=$(readlink "$path")
    case $target in /*) path=${target%/} ;; *) path=${path%/*}/${target%/} ;; esac
  done
  printf '%s\n' "$path"
}

# Only inputs reach a function that runs as the owner.
add_input() {
  printf -v "$1" %s "$2"
  inputs+=$(printf '\n%s=%q' "$1" "$2")
}

same_disk() {
  # shellcheck disable=SC2016 # perl's variables
  perl -e 'exit((stat "$ARGV[0]/")[0] != (stat "$ARGV[1]/")[0])' "$(nearest_existing "$1")" "$(nearest_existing "$2")"
}

# With the programs in $1, prints the value $3 of the control file in $2.
control_field() {
  "$1/pg_controldata" -D "$2" | sed -n "s/^$3: *//p"
}

# Two copies that print the same have the same data, if both have stopped cleanly.
last_checkpoint() {
  "$OLD_BIN_DIR/pg_controldata" -D "$OLD_DATA_DIR" |
    sed -n -E "s/^(Database system identifier|Latest checkpoint location|Latest checkpoint's TimeLineID|Data page checksum version): *//p" | paste -s -d ' ' -
}

add_input UPGRADE_DIR "$STATE_DIR/upgrade"
add_input BUNDLE "$WORK_DIR/upgrade-files"
add_input STAGED_DIR "$(resolved "$NEW_DATA_DIR").upgrade"
if [ "$OLD_DATA_DIR" = "$NEW_DATA_DIR" ]; then
  add_input KEPT_DIR "$(resolved "$OLD_DATA_DIR").old-$OLD_MAJOR"
else
  add_input KEPT_DIR "$OLD_DATA_DIR"
fi
