# QUEUE LOCK: part of a probe. Prints the time, the WAL that waits to be archived, and whether a job holds the lock.
use strict;

my ($queue, $lock) = @ARGV;
opendir my $entries, $queue;
my @ready = sort grep /\.ready$/, readdir $entries;
print "\0queue\0", join " ", time, scalar @ready, @ready ? ($ready[0] =~ s/\.ready//r, (stat "$queue/$ready[0]")[9]) : ();
my $file;
print "\0job-running\0" if open $file, "<", $lock and !flock $file, 1 | 4;
