# Installs pgBackRest VERSION, in place of any other. WHY says what asks for it.
# shellcheck shell=bash
begin_step
offered() {
  apt-cache madison pgbackrest | cut -d '|' -f 2 | tr -d ' '
}

installed=$(pgbackrest version 2>/dev/null) || :
[ "$installed" != "pgBackRest $VERSION" ] || exit 0
refresh
package=$(offered | awk -F - -v version="$VERSION" '$1 "" == version "" && !found++')
[ -n "$package" ] ||
  fail "apt does not offer pgBackRest $VERSION, $WHY. It has $(offered | cut -d - -f 1 | uniq | paste -sd ' '). Set backup.version to one that every host can get."
install --allow-downgrades --allow-change-held-packages "pgbackrest=$package"
