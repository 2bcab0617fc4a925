# Reads pgBackRest's listing of an archive. Prints each run of segments that follow each other, with the time of its last.
use strict;

local $/;
my ($text, %times, @runs) = scalar <STDIN>;
$text =~ /^\{/ or print($text), exit;
$times{$1} = $2 while $text =~ m{["/](\w{24}(?=-)|\w{8}\.history)[^"]*":\{[^{}]*"time":(\d+)}g;
for my $name (sort keys %times) {
  my $last = @runs ? $runs[-1][1] : "";
  my $follows = substr($name, 0, 16) eq substr($last, 0, 16) && hex(substr $name, 16) == hex(substr $last, 16) + 1;
  if ($follows) { @{ $runs[-1] }[1, 2] = ($name, $times{$name}) } else { push @runs, [$name, $name, $times{$name}] }
}
print "run @$_\n" for @runs;
