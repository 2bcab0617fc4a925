# Part of a server's probe: the programs that it has, and those that it runs.
# shellcheck shell=bash
version=$("$BIN_DIR/postgres" --version 2>/dev/null)
section version && printf '%s' "$version"
if pid=$(postmaster_pid) && [ -e "/proc/$pid/exe" ]; then
  case $(readlink "/proc/$pid/exe") in *' (deleted)') section replaced ;; esac
fi
if [ -n "$EXTENSIONS$THOROUGH" ] && shared=$("$BIN_DIR/pg_config" --sharedir 2>/dev/null) && [ -n "$version" ]; then
  section extensions
  [ -z "$THOROUGH" ] || EXTENSIONS=$(cd "$shared/extension" && for file in *.control; do echo "${file%.control}"; done)
  while IFS= read -r name; do [ ! -e "$shared/extension/$name.control" ] || printf '%s\n' "$name"; done <<<"$EXTENSIONS"
fi
if [ -n "$STATE_ROOT" ]; then
  package=postgresql-${CONFIG_ROOT##*/}
  file_section fetched "$STATE_DIR/fetched"
  file_section holds-packages "$STATE_DIR/holds-packages"
  if [ -n "$EXTRA_PACKAGES$MINOR$THOROUGH" ]; then
    # shellcheck disable=SC2086 # a list of packages
    section packages && dpkg-query --show --showformat='${Package} ${db:Status-Status} ${db:Status-Want}\n' "$package${THOROUGH:+*}" $EXTRA_PACKAGES 2>/dev/null
  fi
  # apt is slow to answer, so it is asked only where a version may have to be chosen.
  if [ ! -e "$DATA_DIR/PG_VERSION" ] && [ -z "$version" ] || [[ -n $THOROUGH || -n $MINOR && "$version " != *" $MINOR "* ]]; then
    section minors && apt-cache madison "$package" 2>/dev/null | cut -d '|' -f 2
  fi
fi
