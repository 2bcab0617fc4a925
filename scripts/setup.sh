# What the demo and the tests need, installed if it is missing. Sourced, from the root of the checkout.
# shellcheck shell=bash

PULUMI_VERSION=3.245.0
# The YAML language host that compiles against that engine.
PULUMI_YAML_VERSION=1.36.0
ACTIONLINT_VERSION=1.7.12
# pgsteady 0.1.0.
RELEASE_COMMIT=0b1d11103c3cac767fc289f535f1b8080fadfade
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/pgsteady
POSTGRES_RELEASES=([15]=15.18 [16]=16.14 [17]=17.10 [18]=18.6)
# Under root the servers run as postgres, which may not enter root's home.
if [ "$EUID" = 0 ]; then POSTGRES_VERSIONS=/var/cache/pgsteady-test/postgres; else POSTGRES_VERSIONS=$CACHE/postgres; fi

cannot_install() {
  printf '%s is needed, and could not be installed. This installs it:\n\n    %s\n' "$1" "$2" >&2
  exit 1
}

# Succeeds only where no password has to be asked for.
apt_install() {
  local sudo=()
  command -v apt-get >/dev/null || return 1
  [ "$EUID" = 0 ] || sudo=(sudo -n)
  echo "Installing $*" >&2
  "${sudo[@]}" apt-get update -qq 2>/dev/null || :
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq "$@" >/dev/null
}

# Takes pairs of a command and the Debian package that has it.
need_commands() {
  local missing=''
  while [ $# -gt 0 ]; do
    command -v "$1" >/dev/null || missing="$missing $2"
    shift 2
  done
  # shellcheck disable=SC2086 # a list of packages
  [ -z "$missing" ] || apt_install $missing || cannot_install "${missing# }" "sudo apt-get install$missing"
}

need_npm_packages() {
  if [ node_modules/.package-lock.json -nt package-lock.json ]; then return; fi
  npm ci --ignore-scripts --no-audit --no-fund --loglevel=error >&2
}

need_postgres() {
  local initdb
  for initdb in /usr/lib/postgresql/1[5-8]/bin/initdb {/opt/homebrew,/usr/local}/opt/postgresql@1[5-8]/bin/initdb \
    /Applications/Postgres.app/Contents/Versions/1[5-8]/bin/initdb /usr/pgsql-1[5-8]/bin/initdb; do
    [ ! -x "$initdb" ] || return 0
  done
  case $(initdb --version 2>/dev/null) in *') 1'[5-8]*) return ;; esac
  if command -v brew >/dev/null; then
    brew install postgresql@17 || cannot_install PostgreSQL 'brew install postgresql@17'
  else
    apt_install postgresql || cannot_install 'PostgreSQL 15 or later' 'sudo apt-get install postgresql'
  fi
}

# Puts conda-forge's build of each of these major versions in $POSTGRES_VERSIONS/MAJOR.
need_postgres_versions() {
  local major root
  for major; do
    root=$POSTGRES_VERSIONS/$major
    [ "$(cat "$root/installed" 2>/dev/null)" != "${POSTGRES_RELEASES[major]}" ] || continue
    command -v micromamba >/dev/null || cannot_install micromamba 'brew install micromamba, or see mamba.readthedocs.io'
    echo "Installing PostgreSQL ${POSTGRES_RELEASES[major]}" >&2
    rm -rf "$root"
    micromamba create --quiet --yes --prefix "$root" --override-channels --channel conda-forge \
      "postgresql=${POSTGRES_RELEASES[major]}" >&2
    echo "${POSTGRES_RELEASES[major]}" >"$root/installed"
  done
}

# Puts conda-forge's build of this major version of Node.js first on the path.
use_node() {
  local root=$CACHE/node-$1
  if [ ! -x "$root/bin/node" ]; then
    command -v micromamba >/dev/null || cannot_install micromamba 'brew install micromamba, or see mamba.readthedocs.io'
    echo "Installing Node.js $1" >&2
    micromamba create --quiet --yes --prefix "$root" --override-channels --channel conda-forge "nodejs=$1" >&2
  fi
  # The rest of that prefix, such as its openssl, must not hide the machine's own.
  mkdir -p "$root/only-node"
  ln -sf "$root/bin/node" "$root/only-node/"
  export PATH=$root/only-node:$PATH
}

# For the machine's own PostgreSQL. Without it, one test of drills is skipped.
want_pgaudit() {
  local extensions
  for extensions in /usr/share/postgresql/1[5-8]/extension; do
    [ -e "$extensions/pgaudit.control" ] || [ ! -d "$extensions" ] ||
      apt_install "postgresql-${extensions//[^0-9]/}-pgaudit" || :
  done
}

download_pulumi() {
  node -e '
    const [root, version] = process.argv.slice(1);
    const { PulumiCommand } = require("@pulumi/pulumi/automation");
    PulumiCommand.install({ root, version: new (require("semver").SemVer)(version) });
  ' "$1" "$PULUMI_VERSION" >/dev/null 2>&1 && [ -x "$1/bin/pulumi" ]
}

# For a machine that can reach package registries and nothing else.
build_pulumi() (
  command -v go >/dev/null || exit 1
  echo "Building the Pulumi engine from its Go modules. This takes a few minutes, once." >&2
  module=$(mktemp -d)
  trap 'rm -rf "$module"' EXIT
  cd "$module" &&
    go mod init engine 2>/dev/null &&
    go get -tool "github.com/pulumi/pulumi/pkg/v3/cmd/pulumi@v$PULUMI_VERSION" \
      "github.com/pulumi/pulumi-yaml/cmd/pulumi-language-yaml@v$PULUMI_YAML_VERSION" 2>/dev/null &&
    go build -ldflags "-s -w -X github.com/pulumi/pulumi/sdk/v3/go/common/version.Version=v$PULUMI_VERSION" -o built/ tool &&
    mkdir -p "$1" && rm -rf "${1:?}/bin" && mv built "$1/bin"
)

# The tests have no network, so the Go module in which the SDK is generated and compiled is made here.
want_go_module() {
  local root=$CACHE/go-sdk-$PULUMI_VERSION
  command -v go >/dev/null || return 0
  mkdir -p "$root" && cp -R test/pulumi/go/. "$root"
  (
    cd "$root" || exit
    [ -e go.mod ] || go mod init example.com/pulumi-pgsteady/sdk 2>/dev/null
    go get "github.com/pulumi/pulumi/pkg/v3@v$PULUMI_VERSION" ./generate github.com/pulumi/pulumi/sdk/v3/go/pulumi/config@"v$PULUMI_VERSION" &&
      go build -o generator ./generate
  ) && export PGSTEADY_TEST_GO_MODULE=$root
}

# Where neither is there, the workflows' test says that it is skipped.
want_actionlint() {
  local root=$CACHE/actionlint-$ACTIONLINT_VERSION
  if command -v actionlint >/dev/null || ! command -v go >/dev/null; then return; fi
  [ -x "$root/actionlint" ] || GOBIN=$root go install "github.com/rhysd/actionlint/cmd/actionlint@v$ACTIONLINT_VERSION" 2>/dev/null || :
  export PATH=$root:$PATH
}

# The tests install the package as a user would, and have no route out. So npm's cache must hold all that it takes.
fill_npm_cache() (
  # Inside the cache, so that it goes when that is cleaned.
  filled=$(npm config get cache)/_cacache/pgsteady-filled-for
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
  mkdir "$scratch"/{own,user}
  cp package.json package-lock.json "$scratch/own/"
  cmp -s package-lock.json "$filled" || (cd "$scratch/own" && npm ci --ignore-scripts --no-audit --no-fund --loglevel=error >&2)
  # No lock file holds a user's versions. Any later use of npm can bring word of a release that the cache lacks.
  cd "$scratch/user" && npm install --prefix . --ignore-scripts --no-audit --no-fund --loglevel=error "$scratch/own" --install-links >&2
  cp "$scratch/own/package-lock.json" "$filled"
)

need_pulumi() {
  local root=$CACHE/pulumi-$PULUMI_VERSION
  export PULUMI_SKIP_UPDATE_CHECK=true
  if command -v pulumi >/dev/null; then return; fi
  [ -x "$root/bin/pulumi" ] || download_pulumi "$root" || build_pulumi "$root" ||
    cannot_install Pulumi 'curl -fsSL https://get.pulumi.com | sh'
  export PATH=$root/bin:$PATH
}

# The tests of what a release promised run that release, as its own lock file builds it.
want_release() {
  local root=$CACHE/release-$RELEASE_COMMIT
  if [ ! -d "$root" ]; then
    # The tests that need it say what is missing.
    git cat-file -e "$RELEASE_COMMIT^{commit}" 2>/dev/null || return 0
    build_release "$root"
  fi
  export PGSTEADY_TEST_RELEASE=$root
}

build_release() (
  echo "Building the release from its commit. This takes a minute, once." >&2
  mkdir -p "$CACHE"
  partial=$(mktemp -d "$1.XXXXXX")
  trap 'rm -rf "$partial"' EXIT
  git archive "$RELEASE_COMMIT" | tar -x -C "$partial"
  cd "$partial" || exit
  npm ci --ignore-scripts --prefer-offline --no-audit --no-fund --loglevel=error >&2
  npm run --silent build >&2
  [ -d "$1" ] || mv "$partial" "$1"
)
