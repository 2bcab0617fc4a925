# shellcheck shell=bash

# Has the peers whose keys are in the setup $1, and no others, let in to its gate. Other lines stay as they are.
authorize_peers() {
  local file=~postgres/.ssh/authorized_keys key peer text
  [ -z "$LOCAL" ] || return 0
  text=$(grep -svF " pgsteady:$1:" "$file") || :
  for key in "$1"/peers/*.pub; do
    [ -e "$key" ] || continue
    peer=${key##*/}
    text=${text:+$text$'\n'}"restrict,command=\"$1/gate ${peer%.pub}\" $(cat "$key") pgsteady:$1:${peer%.pub}"
  done
  [ "$text" != "$(cat "$file" 2>/dev/null)" ] || return 0
  (umask 077 && mkdir -p "${file%/*}")
  put_file "$file" "${text:+$text$'\n'}" 077
}

# Two servers on a host share the file.
authorize() {
  if [ -n "$LOCAL" ] || ! id postgres >/dev/null 2>&1; then return; fi
  {
    flock -w 60 7 || fail "Another process has kept /var/lib/pgsteady locked for 60 s."
    as_owner authorize_peers "$1"
  } 7</var/lib/pgsteady
}

# Writes the inputs NAME_1, TEXT_1 and so on, up to COUNT, into the directory $1.
write_files() {
  local index name text path
  for ((index = 1; index <= COUNT; index++)); do
    name=NAME_$index text=TEXT_$index
    path=$1/${!name}
    case ${!name} in
      conf.d/secret-*)
        put_file "$path" "${!text}" 077
        [ "$EUID" != 0 ] || { chgrp postgres "$path" && chmod 640 "$path"; }
        ;;
      *)
        put_file "$path" "${!text}"
        [[ ${!text} != '#!'* ]] || chmod 755 "$path"
        ;;
    esac
  done
}
