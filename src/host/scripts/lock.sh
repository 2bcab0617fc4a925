# Holds this server's lock for as long as lines keep arriving, and appends those that are not empty to the journal.
# The lock is the kernel's, so it is free as soon as this ends: when the workstation dies, or is silent for LEASE seconds.
# shellcheck shell=bash
mkdir -p "$STATE_DIR"
# shellcheck disable=SC2016 # perl's variables
exec perl -e '
  use Fcntl qw(:flock :DEFAULT);
  my ($dir, $holder, $lease) = @ARGV;
  $| = 1;
  sysopen my $lock, "$dir/lock", O_RDWR | O_CREAT or die "$dir/lock: $!\n";
  # A plan that is looking, or a holder that has just died, has it only for a moment.
  for (my $tries = 1; !flock $lock, LOCK_EX | LOCK_NB; $tries++) {
    if ($tries == 30) { print "held ", scalar <$lock>; exit }
    select undef, undef, undef, 0.05;
  }
  # Written over the last holder, which takes no new block of a disk that may be full.
  syswrite $lock, "$holder\n" or die "$dir/lock: $!\n";
  truncate $lock, length "$holder\n";
  open my $step, ">>", "$dir/step-lock" or die "$dir/step-lock: $!\n";
  open my $journal, ">>", "$dir/journal.jsonl" or die "$dir/journal.jsonl: $!\n";
  my ($waiting, $reminded, $pending, $heard) = (1, 0, "", time);
  while (time < $heard + $lease) {
    if ($waiting && flock $step, LOCK_EX | LOCK_NB) { close $step; $waiting = 0; print "locked\n" }
    elsif ($waiting && time >= $reminded + 30) { $reminded = time; print "waiting\n" }
    vec(my $readable = "", 0, 1) = 1;
    next if select($readable, undef, undef, $waiting ? 0.05 : 1) < 1;
    sysread STDIN, $pending, 65536, length $pending or exit;
    $heard = time;
    while ($pending =~ s/\A(.*)\n//) { syswrite $journal, "$1\n" if length $1 }
  }' "$STATE_DIR" "$RUN_ID $HOLDER" "$LEASE"
