# Lines that start with "warning:", or on standard error with "waiting:", are passed on to the user.
# shellcheck shell=bash
export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1
LOCK_PATIENCE=300

# Runs one of apt's programs, and prints its output once it has ended, so that a lost connection cannot cut dpkg short.
# Unattended upgrades may hold any of apt's and dpkg's locks. apt itself would wait for only one, and in silence.
when_unlocked() {
  local output holder status deadline=$((SECONDS + LOCK_PATIENCE)) announced=
  while :; do
    status=0
    output=$("$@" 2>&1 </dev/null 9>&-) || status=$?
    holder=$(grep -m 1 -E '^E: Could not get lock|^dpkg: error: .* (is|was) locked by another process' <<<"$output") || break
    if [ "$status" = 0 ] || [ "$SECONDS" -ge "$deadline" ]; then break; fi
    [ -n "$announced" ] || echo "waiting: up to $LOCK_PATIENCE s for another program to finish with apt (${holder#E: })" >&2 || :
    announced=1
    sleep 1
  done
  printf '%s\n' "$output"
  return "$status"
}

refresh() {
  local output
  output=$(when_unlocked apt-get update -qq -o APT::Update::Error-Mode=any) ||
    echo "warning: the package index could not be refreshed: $(echo "$output" | head -n 1)" || :
}

install() {
  local output
  output=$(when_unlocked apt-get install -qq --no-install-recommends --no-remove -o DPkg::Lock::Timeout=0 \
    -o Dpkg::Options::=--force-confdef -o Dpkg::Options::=--force-confold "$@") ||
    fail "apt-get could not install $*:"$'\n'"$(echo "$output" | tail -n 8)"
}

mark() {
  local output
  output=$(when_unlocked apt-mark "$@") || fail "apt-mark could not $*:"$'\n'"$output"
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
