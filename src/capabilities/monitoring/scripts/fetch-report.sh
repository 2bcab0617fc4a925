# Prints the name of the newest report in REPORTS_DIR on one line, and then the report. With REPORT_UNIT it makes one first.
# shellcheck shell=bash
print_newest() {
  local newest
  newest=$(find "$REPORTS_DIR" -name '2*.html' 2>/dev/null | sort | tail -n 1) || :
  [ -z "$newest" ] || { echo "${newest##*/}" && cat "$newest"; }
}

[ -z "$REPORT_UNIT" ] || systemctl start "$REPORT_UNIT" 2>/dev/null ||
  fail "pgBadger has failed, or is not set up yet:"$'\n'"$(journalctl --quiet --output=cat --unit="$REPORT_UNIT" --lines=8)"
as_owner print_newest
