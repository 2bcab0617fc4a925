#!/bin/bash
# Runs a TypeScript file that imports the source. That imports shell and perl as text, which takes a bundler.
set -euo pipefail
npx esbuild "$1" --bundle --platform=node --log-level=error --loader:.sh=text --loader:.pl=text --loader:.pm=text | node - "${@:2}"
