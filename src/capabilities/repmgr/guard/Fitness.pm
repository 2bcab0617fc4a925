# Why this standby should not be promoted just now. Its guard tells the other candidates, which then go first.
package Fitness;
use 5.030;
use warnings;
use experimental 'signatures';
use Exporter 'import';
use File::Glob 'bsd_glob';
use List::Util 'min';
use Cluster qw(cluster run_file);
use Host qw(read_file replace_file now);
use Server 'data_file';

our @EXPORT_OK = qw(unfitness lacks_watchdog rest measure_room look_at_tablespaces);

my $REST_SECONDS = 10;

sub lacks_watchdog () {
  my $watchdog = cluster()->{watchdog};
  return $watchdog && $watchdog->{required} && !-e run_file('watchdog-works');
}

# After a try that has failed.
sub rest ($reason) {
  return replace_file(run_file('resting'), now() + $REST_SECONDS . " $reason");
}

# A promotion takes a new WAL segment, and the checkpoint after it may take another.
sub measure_room () {
  opendir my $wal, data_file('pg_wal') or return;
  my ($segment) = grep { /\A[0-9A-F]{24}\z/ } readdir $wal or return;
  open my $disks, '-|', 'df', '-Pk', data_file(''), data_file('pg_wal/') or return;
  my $free_bytes = 1024 * min(map { /\s(\d+)\s+\d+%\s/ } <$disks>);
  close $disks;
  return unlink run_file('full') if $free_bytes >= 2 * (-s data_file("pg_wal/$segment") || 0);
  return replace_file(run_file('full'), '');
}

# A volume that is not mounted leaves an empty directory, or none.
sub look_at_tablespaces () {
  my $is_lost = grep { !(my @versions = bsd_glob("$_/PG_*")) } bsd_glob(data_file('pg_tblspc/*'));
  return $is_lost ? replace_file(run_file('tablespace-lost'), '') : unlink run_file('tablespace-lost');
}

# It follows the server's name in a sentence.
sub unfitness () {
  my ($rests_until, $reason) = split ' ', read_file(run_file('resting')), 2;
  return 'has a full disk' if -e run_file('full');
  return 'has lost the files of a tablespace' if -e run_file('tablespace-lost');
  return 'has no watchdog that works' if lacks_watchdog();
  return $reason if now() < ($rests_until // 0);
  return;
}

1;
