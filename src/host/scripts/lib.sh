# Sent ahead of every script. Inputs arrive as upper-case variables; `inputs` holds their assignments.
# Scripts for `local` also run on macOS: keep to bash 3.2, perl and POSIX tools.
# shellcheck shell=bash
set -euo pipefail
export LC_ALL=C PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
umask 022
cd /
# A step runs to its end even when the workstation is gone.
trap '' HUP PIPE

fail() {
  printf '%s\n' "$*" >&2 || :
  exit 1
}

# Runs a program as the owner of the data directory.
drop_root() {
  if [ "$EUID" != 0 ]; then
    "$@"
  elif command -v setpriv >/dev/null; then
    # libpq looks for certificates in the home directory, and fails if it may not.
    HOME=~postgres setpriv --reuid postgres --regid postgres --init-groups -- "$@"
  else
    sudo -u postgres -- "$@"
  fi
}

# Runs a function as the owner, so that root never writes where postgres could have left a link.
as_owner() {
  # shellcheck disable=SC2016,SC2154 # the inner shell expands it; the bootstrap sets `inputs`
  { printf '%s\n' "$inputs" && declare -f && printf '%q ' "$@"; } | drop_root bash -euo pipefail -c 'eval "$(cat)"'
}

# Runs a program that may outlive this script, and must not keep its locks. In bash 3.2, `9>&-` only moves one elsewhere.
without_open_files() {
  # shellcheck disable=SC2016 # perl's variables
  perl -e 'use POSIX (); POSIX::close($_) for 3 .. 255; exec @ARGV or die "$ARGV[0]: $!\n"' -- "$@"
}

give_to_owner() {
  [ "$EUID" != 0 ] || chown -h postgres: "$@"
}

# Servers that share a directory make it side by side, so it appears under its name only once it has its owner.
make_dir_for_owner() {
  local made
  mkdir -p "$(dirname "$1")"
  made=$(mktemp -d "$1.XXXXXX")
  give_to_owner "$made"
  # shellcheck disable=SC2016 # perl's variables
  perl -e '-d $ARGV[1] || rename($ARGV[0], $ARGV[1]) || -d $ARGV[1] or die "$ARGV[1]: $!\n"' "$made" "$1"
  [ ! -e "$made" ] || rmdir "$made"
}

make_private_dir() {
  # Where postgres may make the parents, as under /var/lib/postgresql, Debian's tools expect it to own them.
  drop_root mkdir -p "$1" 2>/dev/null || [ -d "$1" ] || make_dir_for_owner "$1"
  give_to_owner "$1/"
  drop_root chmod 700 "$1"
}

# An automatic failover notes its promotion here. Were the file missing, every backend would log that at each reload.
make_election_note() {
  drop_root touch "$STATE_DIR/work/promotion.conf"
}

# The file that includes all of pgsteady's others. A manager that writes postgresql.conf itself includes this one.
main_conf_name() {
  if [ -d "$STATE_DIR/manager" ]; then echo pgsteady.base.conf; else echo postgresql.conf; fi
}

# Prints the path $1, or else the nearest one above it that is there.
nearest_existing() {
  local path=$1
  while [ ! -e "$path" ] && [ ! -L "$path" ]; do path=$(dirname "$path"); done
  printf '%s\n' "$path"
}

free_kilobytes() {
  df -Pk "$(nearest_existing "$1")" | perl -ne 'print $1 if /\s(\d+)\s+\d+%\s/'
}

# Fails unless the directory $1 can be copied to $2, which need not exist yet.
require_room() {
  local needed free
  # A running server's files come and go.
  needed=$({ du -sk "$1/" 2>/dev/null || :; } | awk 'NR == 1 { print $1 }')
  free=$(free_kilobytes "$2")
  [ "${needed:-0}" -lt "$free" ] ||
    fail "$1 was not copied to $2: that takes $((needed / 1024)) MB, and $((free / 1024)) MB is free. Make room there."
}

# Makes these files and directories durable. sync(1) flushes every file system on macOS, and with Ubuntu's coreutils.
fsync() {
  # shellcheck disable=SC2016 # perl's variables
  perl -MIO::Handle -e 'for (@ARGV) { my $file; open $file, "<", $_ and $file->sync or die "$_ cannot be synced: $!\n" }' -- "$@"
}

fsync_tree() {
  local path paths=()
  while IFS= read -r -d '' path; do
    paths+=("$path")
    [ ${#paths[@]} -lt 500 ] || { fsync "${paths[@]}" && paths=(); } || return
  done < <(find "$1/" ! -type l -print0)
  fsync ${paths[@]+"${paths[@]}"}
}

# Replaces file $1 with the text $2, whole or not at all, and durably.
put_file() {
  (umask "${3:-022}" && printf '%s' "$2" >"$1.new")
  fsync "$1.new"
  mv -f "$1.new" "$1"
  fsync "${1%/*}"
}

# Replaces file $1 with the text $2, which only root and postgres may read. With no text, it removes the file.
put_for_postgres() {
  if [ -z "$2" ]; then
    rm -f "$1"
  else
    put_file "$1.next" "$2" 027
    [ "$EUID" != 0 ] || chgrp "$(id -g postgres)" "$1.next"
    mv -f "$1.next" "$1"
  fi
}

# Holds the step lock until the script ends, so that the next run waits for it, and stops a run that lost the lock.
begin_step() {
  local holder
  # A machine with no server has no lock. Two runs meet on the servers.
  [ -n "$RUN_ID" ] || return 0
  exec 9<"$STATE_DIR/step-lock"
  perl -e 'flock(STDIN, 1) or die "flock: $!\n"' <&9
  read -r holder _ <"$STATE_DIR/lock" || :
  [ "$holder" = "$RUN_ID" ] || fail "Another run has taken over the lock."
}

# A run that starts, stops or promotes this server takes over from what would have ended an abandoned switchover.
close_handover() {
  rm -rf "$STATE_DIR/handover"
}

# Prints the postmaster's process id, if it is running. After a reboot the id in the file may be someone else's.
postmaster_pid() {
  local pid status
  read -r pid 2>/dev/null <"$DATA_DIR/postmaster.pid" || return 1
  pid=${pid#-}
  if [ -d /proc/self ]; then
    read -r status 2>/dev/null <"/proc/$pid/stat" || return 1
    case $status in *'(postgres) '[!Z]* | *'(postmaster) '[!Z]*) ;; *) return 1 ;; esac
    [ ! -e "/proc/$pid/cwd" ] || [ "/proc/$pid/cwd" -ef "$DATA_DIR" ] || return 1
  else
    case $(ps -o comm= -p "$pid") in *postgres*) ;; *) return 1 ;; esac
  fi
  echo "$pid"
}

is_running() {
  postmaster_pid >/dev/null
}

pid_file_line() {
  sed -n "$1p" "$DATA_DIR/postmaster.pid"
}
