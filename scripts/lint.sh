#!/usr/bin/env bash
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/setup.sh
. scripts/setup.sh
need_npm_packages
need_commands shellcheck shellcheck perlcritic libperl-critic-perl perltidy perltidy
npx prettier --check --log-level warn .
npx eslint --max-warnings 0 .
npx tsc
npx depcruise --no-progress src
npx tsx scripts/check-boundaries.ts
find .ci bench scripts src test -type f \( -name '*.sh' -o -name run \) -exec shellcheck --external-sources {} +
find "$PWD/src" -name '*.pl' -print0 | xargs -0 -n 1 perl -c
# Any other perl joins this list when it is rewritten.
audited=(src/capabilities/monitoring/collector/* src/capabilities/repmgr/guard/* src/capabilities/routing/tracker/*
  src/capabilities/dumps/scripts/*.pl src/capabilities/backup/scripts/{lineage,stanza-info}.pl src/core/server/scripts/await-go.pl)
perlcritic --quiet "${audited[@]}"
for file in "${audited[@]}"; do perltidy --assert-tidy --standard-error-output --outfile=/dev/null "$file"; done
