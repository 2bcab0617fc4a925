# Prints the name of the newest report in REPORTS_DIR on one line, and then the report. With REPORT_UNIT it makes one
# first, and "old" follows the name if there was nothing new to report on.
# shellcheck shell=bash
newest_report() {
  find "$REPORTS_DIR" -name '2*.html' -printf '%f\n' 2>/dev/null | sort | tail -n 1 || :
}

before=
if [ -n "$REPORT_UNIT" ]; then
  before=$(as_owner newest_report)
  systemctl start "$REPORT_UNIT" 2>/dev/null ||
    fail "pgBadger has failed, or is not set up yet:"$'\n'"$(journalctl --quiet --output=cat --unit="$REPORT_UNIT" --lines=8)"
fi
newest=$(as_owner newest_report)
[ -n "$newest" ] || exit 0
if [ "$newest" = "$before" ]; then echo "$newest old"; else echo "$newest"; fi
as_owner cat "$REPORTS_DIR/$newest"
