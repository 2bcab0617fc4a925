#!/usr/bin/env bash
# Sets up and runs one suite: fast, quick, full, soak or bench. Further arguments go to vitest.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/setup.sh
. scripts/setup.sh
export PGSTEADY_TEST_SUITE=$1
shift
[ -z "${PGSTEADY_TEST_NODE:-}" ] || use_node "$PGSTEADY_TEST_NODE"
need_npm_packages
# test/support/build-types.js adds the types, when a test that reads them is to run.
npx tsx scripts/build.ts --no-types
[ "$PGSTEADY_TEST_SUITE" != fast ] || exec npx vitest run "$@"

need_postgres
# Neither Debian release has 16 or 18. Without micromamba, their tests say that they are skipped.
if [ -n "${PGSTEADY_TEST_MAJOR:-}" ] || { [[ $PGSTEADY_TEST_SUITE =~ full|soak ]] && command -v micromamba >/dev/null; }; then
  need_postgres_versions 16 18 ${PGSTEADY_TEST_MAJOR:+"$PGSTEADY_TEST_MAJOR"}
  export PGSTEADY_TEST_VERSIONS=$POSTGRES_VERSIONS
fi
need_commands pgbackrest pgbackrest barman barman openssl openssl jq jq
need_pulumi
want_actionlint
want_release
if [ "$PGSTEADY_TEST_SUITE" = full ]; then
  want_pgaudit
  want_go_module
  need_commands chromium chromium spin spin gcc gcc zsh zsh fish fish
  fill_npm_cache
fi

# Node.js reads these at every start, which takes longer than the start itself. No test dials anything that they vouch for.
unset NODE_EXTRA_CA_CERTS

if [ "$EUID" != 0 ] || [ "$(uname)" != Linux ] || ! command -v apt-get >/dev/null; then
  echo 'The tests on SSH hosts are skipped: making the hosts takes root, on Debian.' >&2
  [ -z "${CI:-}" ] || { echo 'In CI no test may be skipped.' >&2 && exit 1; }
  exec npx vitest run "$@"
fi

need_commands mmdebstrap mmdebstrap systemd-nspawn systemd-container ip iproute2 nft nftables ssh openssh-client \
  gpg gpg apt-ftparchive apt-utils
export PGSTEADY_TEST_TREES=${PGSTEADY_TEST_TREES:-/var/cache/pgsteady-test}
for release in bookworm:15 trixie:17; do
  tree=$PGSTEADY_TEST_TREES/${release%:*}
  if ! cmp -s test/support/make-tree.sh "$tree/made-by"; then
    echo "Making the ${release%:*} test host. This takes a minute or two, once." >&2
    [ -n "$(apt-get indextargets 'Origin: Debian')" ] || apt-get update -qq || :
    test/support/make-tree.sh "${release%:*}" "${release#*:}" "$tree"
  fi
done
if ! cmp -s test/support/make-former-layer.sh "$PGSTEADY_TEST_TREES/trixie/former-made-by"; then
  test/support/make-former-layer.sh "$PGSTEADY_TEST_TREES/trixie"
fi
if [ "$PGSTEADY_TEST_SUITE" = bench ]; then
  need_commands /usr/bin/time time
  bench/setup.sh "$PGSTEADY_TEST_TREES/trixie"
fi

# In namespaces of their own, the tests can reach nothing but their hosts, and leave no process or mount behind.
# shellcheck disable=SC2016 # the inner shell expands it
exec unshare --net --mount --pid --fork --kill-child --mount-proc bash -ec '
  ip link set lo up
  mkdir -p /run/netns
  mount -t tmpfs tmpfs /run/netns
  # Most of a test is making servers, which is much quicker in memory. A benchmark needs the real disk.
  if [ "$PGSTEADY_TEST_SUITE" != bench ]; then
    export PGSTEADY_TEST_SCRATCH=/run/pgsteady-test
    mkdir -p $PGSTEADY_TEST_SCRATCH
    mount -t tmpfs -o size=75% tmpfs $PGSTEADY_TEST_SCRATCH
  fi
  npx vitest run "$@"
  exit' vitest "$@"
