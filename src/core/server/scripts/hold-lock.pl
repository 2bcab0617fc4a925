# DIRECTORY HOLDER LEASE: see lock.sh.
use strict;

use Fcntl qw(:flock :DEFAULT);
my ($dir, $holder, $lease) = @ARGV;
$| = 1;
sysopen my $lock, "$dir/lock", O_RDWR | O_CREAT or die "$dir/lock: $!\n";
my ($began, $tries, $reminded) = (time, 0, 0);
my $remind = sub { print "waiting\n" if time >= $reminded + 30 and $reminded = time };
for (; ; select undef, undef, undef, 0.05) {
  if (flock $lock, LOCK_EX | LOCK_NB) {
    # The two servers of an abandoned switchover get the time to end it.
    last if !-e "$dir/handover" || time > $began + 15;
    flock $lock, LOCK_UN;
    $remind->();
    next;
  }
  seek $lock, 0, 0;
  my $other = <$lock>;
  # What a host does by itself is waited for, but for a long rewind.
  if ($other =~ /^handover / || ($other =~ /^guard / && time < $began + 30)) { $remind->() }
  # A plan that is looking, or a holder that has just died, has it only for a moment.
  elsif (++$tries == 30) { print "held $other"; exit }
}
sysseek $lock, 0, 0;
# Written over the last holder, which takes no new block of a disk that may be full.
syswrite $lock, "$holder\n" or die "$dir/lock: $!\n";
truncate $lock, length "$holder\n";
open my $step, ">>", "$dir/step-lock" or die "$dir/step-lock: $!\n";
open my $journal, ">>", "$dir/journal.jsonl" or die "$dir/journal.jsonl: $!\n";
my ($waiting, $pending, $heard) = (1, "", time);
# In a switchover nobody can write, so a silent run is given up sooner.
while (time < $heard + (!$waiting && -e "$dir/handover" ? 7 : $lease)) {
  if ($waiting && flock $step, LOCK_EX | LOCK_NB) { close $step; $waiting = 0; print "locked\n" }
  elsif ($waiting) { $remind->() }
  vec(my $readable = "", 0, 1) = 1;
  next if select($readable, undef, undef, $waiting ? 0.05 : 1) < 1;
  sysread STDIN, $pending, 65536, length $pending or exit;
  $heard = time;
  while ($pending =~ s/\A(.*)\n//) { syswrite $journal, "$1\n" if length $1 }
}
