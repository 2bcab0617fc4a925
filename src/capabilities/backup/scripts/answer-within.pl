# SECONDS PROGRAM...: runs pgBackRest, and reports in its own way if it has not ended in that time.
use strict;

my $seconds = shift;
my $pid = fork || do { setpgrp; exec @ARGV; exit 1 };
$SIG{ALRM} = sub { kill -9, $pid; print "ERROR: [042]: no answer in $seconds s\n" };
alarm $seconds;
wait;
exit($? ? 1 : 0);
