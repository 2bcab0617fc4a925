# Prints what is in a setup, and what its machine has for backups.
# shellcheck shell=bash

setup_sections() {
  local file
  for file in "$2"/* "$2"/{conf.d,peers}/* "$2"/keys/*.pub; do
    [ ! -f "$file" ] || file_section "$1:${file#"$2"/}" "$file"
  done
}

probe_setup() {
  setup_sections setup "$1"
  section authorized && grep -sF " pgsteady:$1:" ~postgres/.ssh/authorized_keys
  [ -z "$STANZA${THOROUGH:-}" ] || { section pgbackrest && PATH=$PATH:/opt/homebrew/bin pgbackrest version 2>/dev/null; }
  [ ! -e "$1/holds-pgbackrest" ] || [ "$(package_selection)" != install ] || section hold-lifted
  # Any touch of a network mount whose server is down hangs, and must not keep a failover from being planned.
  if [ -n "$SHARED_PATH" ] && ! mount_answers "$SHARED_PATH"; then
    section info && echo 'ERROR: [042]: no answer in 5 s'
    return 1
  fi
  if [ -d "$SHARED_PATH" ]; then
    section has-shared-path
    if [ -e "$SHARED_PATH/archive/$STANZA/archive.info" ] || [ -e "$SHARED_PATH/system-identifier" ]; then section sees-stanza; fi
  fi
  if [ -n "$SHARED_PATH" ] && [ -d /proc/self ]; then
    section file-system && findmnt --noheadings --output FSTYPE --target "$(nearest_existing "$SHARED_PATH")"
  fi
  return 0
}
