# Finds a Patroni that pgsteady did not set up.
# shellcheck shell=bash

# Prints the files that the Patroni with the process id $1 reads, in their order.
config_files_of() {
  local path
  path=$(tr '\0' '\n' <"/proc/$1/cmdline" | tail -n 1)
  [[ $path == /* ]] || path=/proc/$1/cwd/$path
  if [ -d "$path" ]; then find -L "$path" -maxdepth 1 -type f -name '*.y*ml' | sort; elif [ -f "$path" ]; then echo "$path"; fi
}

# Prints the process id of the one that runs the server in DATA_DIR.
patroni_of_data_dir() {
  local pid file place
  [ -e "$DATA_DIR/patroni.dynamic.json" ] || return 1
  for pid in $(pgrep -f '^([^ ]*python[^ ]* )?[^ ]*/patroni [^ ]+$'); do
    while IFS= read -r file; do
      place=$(sed -nE "s/^ *data_dir: *[\"']?([^\"'#]*[^\"'# ]).*/\1/p" "$file")
      [ ! "$place" -ef "$DATA_DIR" ] || { echo "$pid" && return; }
    done < <(config_files_of "$pid")
  done
  return 1
}
