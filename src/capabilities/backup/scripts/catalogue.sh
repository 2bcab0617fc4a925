# Prints the backups, the runs of segments in the archive, and the history of each timeline.
# shellcheck shell=bash disable=SC2154 # read-lib.sh sets `info`
if { [ -z "$WITH_SITE" ] || probe_site "$READ_WITH"; } && probe_repository && [[ $info =~ .*\"id\":\"([0-9]+-[0-9]+)\" ]]; then
  archive=archive/$STANZA/${BASH_REMATCH[1]}
  # shellcheck disable=SC2016 # perl's variables
  runs=$(read_repository repo-ls "$archive" --recurse --output=json | perl -e '
    local $/;
    my ($text, %times, @runs) = scalar <STDIN>;
    $text =~ /^\{/ or print($text), exit;
    $times{$1} = $2 while $text =~ m{["/](\w{24}(?=-)|\w{8}\.history)[^"]*":\{[^{}]*"time":(\d+)}g;
    for my $name (sort keys %times) {
      my $last = @runs ? $runs[-1][1] : "";
      my $follows = substr($name, 0, 16) eq substr($last, 0, 16) && hex(substr $name, 16) == hex(substr $last, 16) + 1;
      if ($follows) { @{ $runs[-1] }[1, 2] = ($name, $times{$name}) } else { push @runs, [$name, $name, $times{$name}] }
    }
    print "run @$_\n" for @runs')
  section runs && printf '%s\n' "$runs"
  while read -r _ name _; do
    [[ $name != *.history ]] || { section "history:$name" && read_repository repo-get "$archive/$name"; }
  done <<<"$runs"
fi
