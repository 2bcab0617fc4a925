# Part of a server's probe: an upgrade that is under way or over, and with WANTED_MAJOR one that is to come.
# shellcheck shell=bash
file_section upgrade-stage "$STATE_DIR/upgrade/stage"
file_section upgrade-icu "$STATE_DIR/upgrade/checked"
file_section upgrade-bundle "$STATE_DIR/work/upgrade-files.about"
file_section upgrade-rehearsal "$STATE_DIR/work/last-rehearsal.json"
if [ -e "$STATE_DIR/work/old-directories" ]; then
  section upgrade-old-directories
  while IFS= read -r path; do [ ! -e "$path" ] || printf '%s\n' "$path"; done <"$STATE_DIR/work/old-directories"
fi

if [ -n "$STATE_ROOT" ] && [[ -n $THOROUGH || $WANTED_MAJOR -gt ${CONFIG_ROOT##*/} ]]; then
  section upgrade-packages && dpkg-query --show --showformat='${db:Status-Status} ${Package}\n' 'postgresql-*' 2>/dev/null
  if [ ! -x "/usr/lib/postgresql/$WANTED_MAJOR/bin/pg_upgrade" ]; then
    section upgrade-offered && apt-cache pkgnames postgresql-1 2>/dev/null | grep -Ex 'postgresql-[0-9]+'
  fi
fi
