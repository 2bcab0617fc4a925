# Part of a probe: the settings that the installed programs have, on a host with no data.
# shellcheck shell=bash
if [ ! -e "$DATA_DIR/PG_VERSION" ] && setting_names=$("$BIN_DIR/postgres" --describe-config 2>/dev/null); then
  section setting-names && cut -f 1 <<<"$setting_names"
fi
