# A probe prints pairs of name and text, each after a NUL, and the name "end" last. It changes nothing.
# shellcheck shell=bash
set +e +o pipefail

section() {
  printf '\0%s\0' "$1"
}

file_section() {
  [ -e "$2" ] || return 0
  if [ ! -r "$2" ] || [ -d "$2" ]; then fail "$2 cannot be read."; fi
  # A local server's files may come from a pull request, and a link would show some other file in the plan.
  [ -z "${LOCAL:-}" ] || [ ! -L "$2" ] || fail "$2 is a symbolic link, which is not followed."
  section "$1"
  local text
  while IFS= read -r -d '' text; do printf '%s' "$text"; done <"$2"
  printf '%s' "$text"
}
