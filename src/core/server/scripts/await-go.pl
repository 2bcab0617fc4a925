#!/usr/bin/perl
# Succeeds if the next line of standard input is "go". A run that has gone silent sends none, and loses the lock.
use strict;
use warnings;
use Fcntl ':flock';

my ($lock_file, $run_id) = @ARGV;

# Whoever takes the lock next waits for this script to end.
sub run_holds_lock {
  open my $lock, '<', $lock_file or return 0;
  return 0 if flock $lock, LOCK_SH | LOCK_NB;
  return index(<$lock> // '', "$run_id ") == 0;
}

while (run_holds_lock()) {
  vec(my $readable = '', 0, 1) = 1;
  next if select($readable, undef, undef, 0.25) < 1;
  sysread STDIN, my $word, 3;
  exit($word eq "go\n" ? 0 : 1);
}
exit 1;
