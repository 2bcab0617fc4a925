# Prints the disk of each line of PLACES, which need not exist yet.
# shellcheck shell=bash
while IFS= read -r place; do
  section "disk:$place" && df -Pk "$(nearest_existing "$place")"
done <<<"$PLACES"
