# A site's files are those directly in SITE_DIR, and the units whose names start with PREFIX.
# shellcheck shell=bash
shopt -s nullglob

# Sets `files` to all of them, and `enabled` to the units that start at boot. Those start the others.
list_site() {
  local file text
  files=() enabled=()
  for file in "$SITE_DIR"/* "/etc/systemd/system/$PREFIX"-*; do
    [ ! -d "$file" ] || continue
    files+=("$file")
    [[ $file == /etc/* ]] || continue
    IFS= read -r -d '' text <"$file" || :
    [[ $text != *'[Install]'* ]] || enabled+=("${file##*/}")
  done
}

# Stops every unit, and deletes the files.
clear_site() {
  list_site
  [ ${#enabled[@]} = 0 ] || systemctl --quiet disable --no-reload "${enabled[@]}" 2>/dev/null || :
  systemctl stop "$PREFIX-*" 2>/dev/null || :
  rm -rf "${files[@]}" "/etc/systemd/system/$PREFIX"-*.d
}
