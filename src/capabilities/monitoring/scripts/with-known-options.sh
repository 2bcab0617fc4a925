# PROGRAM OPTION...: runs an exporter without the options for collectors that its version lacks, which it would refuse.
# Of several with a bar between them, it gets the first that it knows.
# shellcheck shell=bash
help=$("$1" --help 2>&1)
words=()
for word in "$@"; do
  IFS='|' read -r -a choices <<<"$word"
  for choice in "${choices[@]}"; do
    [[ $choice != --*collector.* || $help == *"collector.${choice#*collector.}"[[:space:]]* ]] || continue
    words+=("$choice")
    break
  done
done
exec "${words[@]}"
