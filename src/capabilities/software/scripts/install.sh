# Installs PACKAGES from the source of PostgreSQL MAJOR, without the cluster that Debian's package would create and start.
# The distribution's IDLE_UNITS are neither started nor enabled, and CLIENT asks for some version of psql.
# Of the packages IF_OFFERED, it takes those that the sources have.
# shellcheck shell=bash

# Whether apt has an entry for the suite $1 of REPOSITORY_URL, by any protocol. Only apt knows which files it reads, and
# which of their entries are commented out or disabled.
has_entry_for() {
  local place=${REPOSITORY_URL#*:} uri
  # shellcheck disable=SC2016 # apt expands it
  for uri in $(apt-get indextargets --no-release-info --format '$(REPO_URI)' "Release: $1"); do
    [ "${uri#*:}" != "${place%/}/" ] || return 0
  done
  return 1
}

add_pgdg() {
  local shipped=/usr/share/postgresql-common/pgdg/apt.postgresql.org codename
  install postgresql-common ca-certificates
  # The distribution ships PGDG's key, so none is fetched. Older releases have it only inside the script.
  [ -n "$REPOSITORY_KEY" ] || REPOSITORY_KEY=$(cat "$shipped.asc" 2>/dev/null || sed -n '/^-----BEGIN PGP/,/^-----END PGP/p' "$shipped.sh")
  codename=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release | tr -d '"')
  if ! has_entry_for "$codename-pgdg"; then
    mkdir -p /etc/apt/keyrings
    put_file /etc/apt/keyrings/pgsteady-pgdg.asc "$REPOSITORY_KEY"$'\n'
    put_file /etc/apt/sources.list.d/pgsteady-pgdg.list \
      "deb [signed-by=/etc/apt/keyrings/pgsteady-pgdg.asc] $REPOSITORY_URL $codename-pgdg main"$'\n'
  fi
  local output
  output=$(when_unlocked apt-get update -qq) || :
  case $(apt-cache madison "postgresql-$MAJOR") in
    *" $codename-pgdg/"*) ;;
    *) fail "$REPOSITORY_URL offers no postgresql-$MAJOR for $codename:"$'\n'"$(echo "$output" | grep -F "$codename-pgdg" | head -n 4)" ;;
  esac
}

begin_step
install_restart_policy
mkdir -p /etc/postgresql-common/createcluster.d
put_file /etc/postgresql-common/createcluster.d/pgsteady.conf $'create_main_cluster = false\n'
# The user may have added an entry for the same repository since, and apt reads nothing while the two have other keys.
[ -z "$REPOSITORY_URL" ] || rm -f /etc/apt/sources.list.d/pgsteady-pgdg.list
refresh
if [ -n "$REPOSITORY_URL" ]; then
  add_pgdg
elif [[ " $PACKAGES " == *" postgresql-$MAJOR "* && -z "$(apt-cache madison "postgresql-$MAJOR")" ]]; then
  fail "This host's package sources have no postgresql-$MAJOR. Choose the version that they have, or set postgres.packages to pgdg."
fi
if [ -n "$MINOR" ]; then
  version=$(offered_minor)
  if [ -n "$version" ]; then
    install_version "$version"
  else
    [ -n "$OR_NEWER" ] || refuse_minor
    echo "warning: apt does not offer the cluster's version, $MINOR, so this server gets its newest." || :
  fi
fi
if [ -n "$CLIENT" ]; then
  if [ -n "$(apt-cache madison "postgresql-client-$MAJOR")" ]; then PACKAGES+=" postgresql-client-$MAJOR"; else PACKAGES+=' postgresql-client'; fi
fi
for package in $IF_OFFERED; do [ -z "$(apt-cache madison "$package")" ] || PACKAGES+=" $package"; done
# What is there stays as it is: an upgrade belongs to a plan. apt would take a name that it does not know for a pattern.
missing=()
for package in $PACKAGES; do
  is_installed "$package" || missing+=("$package")
done
for package in "${missing[@]}"; do
  apt-cache pkgnames "$package" | grep -xF "$package" >/dev/null ||
    fail "This host's package sources have no $package. Check postgres.extraPackages and postgres.packages."
done
# A package such as postgresql-plperl-N needs the server of its own version, and would otherwise upgrade it.
if is_installed "postgresql-$MAJOR"; then
  version=$(dpkg-query --show --showformat='${Version}' "postgresql-$MAJOR")
  for index in "${!missing[@]}"; do
    [[ ${missing[index]} != postgresql-pl*-$MAJOR && ${missing[index]} != postgresql-$MAJOR-jit ]] || missing[index]+="=$version"
  done
fi
[ ${#missing[@]} = 0 ] || PGSTEADY_KEEP_STOPPED=$IDLE_UNITS install "${missing[@]}"
for unit in $IDLE_UNITS; do systemctl --quiet disable "$unit.service" 2>/dev/null || :; done

while IFS= read -r name; do
  [ -z "$name" ] || [ -e "/usr/share/postgresql/$MAJOR/extension/$name.control" ] ||
    fail "No package here provides the extension \"$name\", which \`databases\` names. Check its name, or add its package to postgres.extraPackages."
done <<<"$EXTENSIONS"
