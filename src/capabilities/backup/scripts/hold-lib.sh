# Keeps upgrades away from pgBackRest while any setup on this host has the file holds-pgbackrest. Its hosts must all have
# one version, so an unattended upgrade of one would stop archiving.
# shellcheck shell=bash

# Prints dpkg's "install" or "hold", and nothing for a pgBackRest that is not from a package.
package_selection() {
  dpkg-query --show --showformat='${db:Status-Status} ${db:Status-Want}\n' pgbackrest 2>/dev/null | sed -n 's/^installed //p' || :
}

# apt-mark does not wait for dpkg's lock.
mark_package() {
  local output deadline=$((SECONDS + 300))
  until output=$(apt-mark "$1" pgbackrest 2>&1); do
    [[ $output == *lock* && $SECONDS -lt $deadline ]] || fail "apt-mark could not $1 pgbackrest: $output"
    sleep 1
  done
}

hold_package() {
  [ "$(package_selection)" != install ] || mark_package hold
}

# For a setup that is about to lose its file. A hold that no setup asked for is someone else's.
release_package() {
  local file
  [ -e "$1/holds-pgbackrest" ] || return 0
  for file in /var/lib/pgsteady/{*/backup,_repository/*}/holds-pgbackrest; do
    [ ! -e "$file" ] || [ "$file" -ef "$1/holds-pgbackrest" ] || [[ $file == *.new/* ]] || return 0
  done
  [ "$(package_selection)" != hold ] || mark_package unhold
}
