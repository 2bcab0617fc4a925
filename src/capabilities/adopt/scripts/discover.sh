# Finds the servers that run on this host.
# shellcheck shell=bash disable=SC2034 # lib.sh reads DATA_DIR
section addresses && hostname -I 2>/dev/null
section hostname && hostname
data_directories() {
  local file
  for file in /proc/[0-9]*/comm; do
    case $(cat "$file" 2>/dev/null) in postgres | postmaster) readlink "${file%/*}/cwd" ;; esac
  done
  for file in /tmp/.s.PGSQL.*.lock /var/run/postgresql/.s.PGSQL.*.lock; do sed -n 2p "$file"; done
}
while IFS= read -r DATA_DIR; do
  is_running || continue
  section "server:$(pid_file_line 2)" && pid_file_line 4
done < <(data_directories 2>/dev/null | sort -u)
