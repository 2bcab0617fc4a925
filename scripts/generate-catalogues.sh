#!/usr/bin/env bash
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/setup.sh
. scripts/setup.sh
need_npm_packages
need_postgres_versions 15 16 17 18
exec npx tsx scripts/generate-catalogues.ts "$POSTGRES_VERSIONS"
