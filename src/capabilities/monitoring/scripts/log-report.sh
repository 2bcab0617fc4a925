# Has pgBadger report on what the server has logged since the last report, and deletes those past KEEP_DAYS.
# shellcheck shell=bash

setting() {
  "$BIN_DIR/postgres" -D "$DATA_DIR" -c config_file="$CONFIG_DIR/postgresql.conf" -C "$1"
}

# Sets `places` to find's words for the log files, and `format` to pgBadger's. It cannot tell that from a short file.
locate_logs() {
  local kind=stderr current pattern
  places=("${LOG_FILE%/*}" -maxdepth 1 -name "${LOG_FILE##*/}*")
  # The log collector notes its present files.
  if read -r kind current 2>/dev/null <"$DATA_DIR/current_logfiles"; then
    [[ $current == /* ]] || current=$DATA_DIR/$current
    # Other servers may log to the same folder.
    pattern=$(setting log_filename | sed 's/%./*/g')
    places=("${current%/*}" -maxdepth 1)
    case $kind in
    stderr) places+=(-name "$pattern*" ! -name '*.csv*' ! -name '*.json*') ;;
    *) places+=(-name "${pattern%.log}.${kind%log}*") ;;
    esac
  fi
  case $kind in
  csvlog) format=(--format csv) ;;
  jsonlog) format=(--format jsonlog) ;;
  *) format=(--format stderr --prefix "$(setting log_line_prefix)") ;;
  esac
}

umask 077
mkdir -p "$REPORTS_DIR"
cd "$REPORTS_DIR" || exit
touch this-run
locate_logs
[ ! -e last-run ] || places+=(-newer last-run)
mapfile -d '' -t logs < <(find "${places[@]}" -type f -size +0 -print0)
if [ ${#logs[@]} -gt 0 ]; then
  rm -f next.html next-position
  [ ! -e position ] || cp position next-position
  pgbadger --quiet --title "$SERVER" --pid-dir . --last-parsed next-position --outfile next.html "${format[@]}" "${logs[@]}"
  [ ! -s next.html ] || mv next.html "$(date -u +%Y%m%dT%H%M%SZ).html"
  [ ! -e next-position ] || mv next-position position
fi
mv this-run last-run
newest=$(find . -name '2*.html' | sort | tail -n 1)
find . -name '2*.html' ! -path "$newest" -mtime "+$((KEEP_DAYS - 1))" -delete
