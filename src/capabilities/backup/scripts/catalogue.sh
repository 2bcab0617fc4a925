# Prints the backups, the runs of segments in the archive, and the history of each timeline.
# shellcheck shell=bash disable=SC2154 # read-lib.sh sets `info`
if { [ -z "$WITH_SETUP" ] || probe_setup "$READ_WITH"; } && probe_repository && [[ $info =~ .*\"id\":\"([0-9]+-[0-9]+)\" ]]; then
  archive=archive/$STANZA/${BASH_REMATCH[1]}
  runs=$(read_repository repo-ls "$archive" --recurse --output=json | segment_runs)
  section runs && printf '%s\n' "$runs"
  while read -r _ name _; do
    [[ $name != *.history ]] || { section "history:$name" && read_repository repo-get "$archive/$name"; }
  done <<<"$runs"
fi
