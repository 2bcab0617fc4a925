# Has pgBadger report on what the server has logged since the last report, and deletes those past KEEP_DAYS.
# shellcheck shell=bash

setting() {
  "$BIN_DIR/postgres" -D "$DATA_DIR" -c config_file="$CONFIG_DIR/postgresql.conf" -C "$1"
}

# Prints each file that was written since the last report, with a NUL after it. The log collector notes its present ones.
new_logs() {
  local current places=("${LOG_FILE%/*}" -name "${LOG_FILE##*/}*") since=()
  if read -r _ current 2>/dev/null <"$DATA_DIR/current_logfiles"; then
    [[ $current == /* ]] || current=$DATA_DIR/$current
    # Other servers may log to the same folder.
    pattern=$(setting log_filename | sed 's/%./*/g; s/\.log$//')
    places=("${current%/*}" -name "$pattern*${current: -4}*")
  fi
  [ ! -e last-run ] || since=(-newer last-run)
  find "${places[0]}" -maxdepth 1 -type f "${places[@]:1}" -size +0 "${since[@]}" -print0
}

umask 077
mkdir -p "$REPORTS_DIR"
cd "$REPORTS_DIR" || exit
touch this-run
mapfile -d '' -t logs < <(new_logs)
if [ ${#logs[@]} -gt 0 ]; then
  rm -f next.html next-position
  [ ! -e position ] || cp position next-position
  format=()
  [ "$(setting log_destination)" != stderr ] || format=(--format stderr --prefix "$(setting log_line_prefix)")
  pgbadger --quiet --title "$SERVER" --pid-dir . --last-parsed next-position --outfile next.html "${format[@]}" "${logs[@]}"
  [ ! -s next.html ] || mv next.html "$(date -u +%Y%m%dT%H%M%SZ).html"
  [ ! -e next-position ] || mv next-position position
fi
mv this-run last-run
newest=$(find . -name '2*.html' | sort | tail -n 1)
find . -name '2*.html' ! -path "$newest" -mtime "+$((KEEP_DAYS - 1))" -delete
