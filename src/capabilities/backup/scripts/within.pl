# Runs a command, and stops it and its children if it takes too long.
#   SECONDS MESSAGE COMMAND...   With 0 seconds there is no limit. The message says why it was stopped.
use strict;

my $GRACE_SECONDS = 90;
my ($seconds, $message, @command) = @ARGV;
my $pid = $seconds ? fork // die "fork: $!\n" : 0;
if (!$pid) {
  setpgrp if $seconds;
  exec @command or die "$command[0]: $!\n";
}

my $stopped;
$SIG{$_} = sub { kill TERM => -$pid } for qw(INT TERM);
$SIG{ALRM} = sub {
  # A process that hangs on a dead mount may never end, so after the grace it is not waited for.
  if ($stopped++) {
    kill KILL => -$pid;
    exit 2;
  }
  print STDERR "$message\n";
  kill TERM => -$pid;
  alarm $GRACE_SECONDS;
};
alarm $seconds;
waitpid $pid, 0;
exit($stopped || $? & 127 ? 2 : $? >> 8);
