# Prints what is in a site, and what its machine has for backups.
# shellcheck shell=bash

site_sections() {
  local file
  for file in "$2"/* "$2"/{conf.d,peers}/* "$2"/keys/*.pub; do
    [ ! -f "$file" ] || file_section "$1:${file#"$2"/}" "$file"
  done
}

probe_site() {
  site_sections site "$1"
  section authorized && grep -sF " pgsteady:$1:" ~postgres/.ssh/authorized_keys
  [ -z "$STANZA" ] || { section pgbackrest && PATH=$PATH:/opt/homebrew/bin pgbackrest version 2>/dev/null; }
  if [ -d "$SHARED_PATH" ]; then
    section has-shared-path
    [ ! -e "$SHARED_PATH/archive/$STANZA/archive.info" ] || section sees-stanza
  fi
  if [ -n "$SHARED_PATH" ] && [ -d /proc/self ]; then
    section file-system && findmnt --noheadings --output FSTYPE --target "$(nearest_existing "$SHARED_PATH")"
  fi
}
