# Lines that start with "warning:" are passed on to the user.
# shellcheck shell=bash
export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1

refresh() {
  local output
  output=$(apt-get update -qq -o APT::Update::Error-Mode=any 2>&1) ||
    echo "warning: the package index could not be refreshed: $(echo "$output" | head -n 1)" || :
}

install() {
  local output
  # Output is held back, so that dpkg is not cut short by a lost connection.
  output=$(apt-get install -qq --no-install-recommends --no-remove -o DPkg::Lock::Timeout=300 \
    -o Dpkg::Options::=--force-confdef -o Dpkg::Options::=--force-confold "$@" 2>&1 </dev/null 9>&-) ||
    fail "apt-get could not install $*:"$'\n'"$(echo "$output" | tail -n 8)"
}

is_installed() {
  [ "$(dpkg-query --show --showformat='${db:Status-Status}' "$1" 2>/dev/null)" = installed ]
}

# Newest first.
offered_versions() {
  apt-cache madison "postgresql-$MAJOR" | cut -d '|' -f 2 | tr -d ' '
}

# Prints apt's name for the version MINOR, if it is on offer.
offered_minor() {
  offered_versions | awk -F - -v minor="$MINOR" '$1 "" == minor "" && !found++'
}

refuse_minor() {
  fail "postgres.minorVersion: apt does not offer $MINOR. It has $(offered_versions | cut -d - -f 1 | uniq | paste -sd ' ')."
}

# The server's own packages, which must all be of one version. libpq is shared, and may be newer.
server_packages() {
  {
    printf '%s\n' "postgresql-$MAJOR" "postgresql-client-$MAJOR"
    dpkg-query --show --showformat='${db:Status-Status} ${source:Package} ${Package}\n' "postgresql-*" 2>/dev/null |
      awk -v source="postgresql-$MAJOR" '$1 == "installed" && $2 == source { print $3 }'
  } | sort -u
}

# Installs apt's version $1 of the server. Any further arguments go to apt.
install_version() {
  local packages
  mapfile -t packages < <(server_packages)
  install --allow-downgrades --allow-change-held-packages "${@:2}" "${packages[@]/%/=$1}"
}
