# For `import`: the configuration of the Patroni that runs the server in DATA_DIR.
# shellcheck shell=bash
if pid=$(patroni_of_data_dir); then
  while IFS= read -r file; do file_section "config:$file" "$file"; done < <(config_files_of "$pid")
  file_section dynamic-config "$DATA_DIR/patroni.dynamic.json"
  section variables && tr '\0' '\n' <"/proc/$pid/environ" | sed -n 's/^\(PATRONI_[A-Z0-9_]*\)=.*/\1/p'
fi
