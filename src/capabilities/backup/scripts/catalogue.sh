# Prints the backups, the runs of segments in the archive, and the history of each timeline.
# shellcheck shell=bash disable=SC2154 # read-lib.sh sets `info`
# Each major version has an archive of its own.
has_archive_of() {
  local pattern=".*\"id\":\"(($1)-[0-9]+)\""
  [[ $info =~ $pattern ]]
}

if { [ -z "$WITH_SETUP" ] || probe_setup "$READ_WITH"; } && probe_repository && { has_archive_of "${MAJOR:-0}" || has_archive_of '[0-9]+'; }; then
  archive=archive/$STANZA/${BASH_REMATCH[1]}
  [ "${BASH_REMATCH[2]}" != "$MAJOR" ] || { section archive-major && printf '%s' "$MAJOR"; }
  runs=$(read_repository repo-ls "$archive" --recurse --output=json | segment_runs)
  section runs && printf '%s\n' "$runs"
  while read -r _ name _; do
    [[ $name != *.history ]] || { section "history:$name" && read_repository repo-get "$archive/$name"; }
  done <<<"$runs"
fi
