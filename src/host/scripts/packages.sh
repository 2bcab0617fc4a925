# Installs PACKAGES from the source of PostgreSQL MAJOR, without the cluster that Debian's package would create and start.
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

add_pgdg() {
  local shipped=/usr/share/postgresql-common/pgdg/apt.postgresql.org codename
  install postgresql-common ca-certificates
  # The distribution ships PGDG's key, so none is fetched. Older releases have it only inside the script.
  [ -n "$REPOSITORY_KEY" ] || REPOSITORY_KEY=$(cat "$shipped.asc" 2>/dev/null || sed -n '/^-----BEGIN PGP/,/^-----END PGP/p' "$shipped.sh")
  codename=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release | tr -d '"')
  # A second entry for the same repository, with another key, would break apt.
  if ! grep -rqsF --exclude=pgsteady-pgdg.list "${REPOSITORY_URL#*://}" /etc/apt/sources.list /etc/apt/sources.list.d; then
    mkdir -p /etc/apt/keyrings
    put_file /etc/apt/keyrings/pgsteady-pgdg.asc "$REPOSITORY_KEY"$'\n'
    put_file /etc/apt/sources.list.d/pgsteady-pgdg.list \
      "deb [signed-by=/etc/apt/keyrings/pgsteady-pgdg.asc] $REPOSITORY_URL $codename-pgdg main"$'\n'
  fi
  local output
  output=$(apt-get update -qq 2>&1) || :
  case $(apt-cache madison "postgresql-$MAJOR") in
    *" $codename-pgdg/"*) ;;
    *) fail "$REPOSITORY_URL offers no postgresql-$MAJOR for $codename:"$'\n'"$(echo "$output" | grep -F "$codename-pgdg" | head -n 4)" ;;
  esac
}

begin_step
mkdir -p /etc/postgresql-common/createcluster.d
put_file /etc/postgresql-common/createcluster.d/pgsteady.conf $'create_main_cluster = false\n'
refresh
if [ -n "$REPOSITORY_URL" ]; then
  add_pgdg
elif [[ " $PACKAGES " == *" postgresql-$MAJOR "* && -z "$(apt-cache madison "postgresql-$MAJOR")" ]]; then
  fail "This host's package sources have no postgresql-$MAJOR. Choose the version that they have, or set postgres.packages to pgdg."
fi
# shellcheck disable=SC2086 # a list of packages
install $PACKAGES
