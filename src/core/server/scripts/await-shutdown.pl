# PID SIGNAL EARLY DATA_DIRECTORY TIMEOUT: see signal_and_wait in service-lib.sh.
use strict;

my ($pid, $signal, $early, $dir, $timeout) = @ARGV;
$| = 1;
my ($deadline, $patience, $clean_at) = (time + $timeout, time + 5);
kill $signal, $pid;
while (1) {
  my $alive = -e "$dir/postmaster.pid" && kill 0, $pid;
  open my $control, "<:raw", "$dir/global/pg_control" or die "pg_control: $!\n";
  read $control, my $header, 40;
  my ($state, $checkpoint) = unpack "x16 l x12 Q", $header;
  if ($state == 1 && !$clean_at) {
    $clean_at = time;
    print "checkpoint $checkpoint\n";
  }
  exit if !$alive || ($clean_at && $early);
  # Everything is on disk by now. Only a standby that has gone silent, or the archiver, is being waited for.
  kill "QUIT", $pid if $clean_at && time > $clean_at + 2;
  # The shutdown checkpoint waits for every consumer of WAL, also one that is stuck. At the first signal its sender tries
  # to tell that one why it ends, and only a second makes it give up.
  if ($state > 3 && time > $patience) {
    $patience = time;
    kill "TERM", map { /^\s*(\d+)\s+$pid\s.*: walsender (?!pgsteady_replication )/ } qx(ps -Aww -o pid= -o ppid= -o args=);
  }
  die "PostgreSQL has not stopped after $timeout s.\n" if time > $deadline;
  select undef, undef, undef, 0.002;
}
