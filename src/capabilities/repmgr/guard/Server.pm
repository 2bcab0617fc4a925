# This host's own PostgreSQL, the lease that it runs under, and the lock that an apply takes on it.
package Server;
use 5.030;
use warnings;
use experimental 'signatures';
use Exporter 'import';
use Fcntl ':flock';
use Cluster qw(cluster self_member state_file run_file record_event);
use Host qw(read_file replace_file is_alive started_at is_postgres signal_family in_background);

our @EXPORT_OK =
  qw(data_file postmaster is_fenced was_expelled control_state launcher socket_file local_link own_timeline read_lease write_lease
  read_wish write_wish stop_holder lock_holder take_lock);

# Values of `state` in pg_control.
our ($SHUT_DOWN, $IN_ARCHIVE_RECOVERY) = (1, 5);

sub data_file ($name) {
  return cluster()->{dataDir} . "/$name";
}

sub postmaster () {
  my ($pid) = read_file(data_file('postmaster.pid')) =~ /\A(\d+)/;
  return is_postgres($pid) ? $pid : 0;
}

sub is_fenced () {
  return -e data_file('standby.signal') ? 1 : 0;
}

sub was_expelled () {
  return read_file(data_file('standby.signal')) =~ /\Apromoted by hand/ ? 1 : 0;
}

sub control_state () {
  my $control = read_file(data_file('global/pg_control'));
  return length $control > 20 ? unpack 'x16 l', $control : 0;
}

# The script that starts PostgreSQL, while it waits for the lease. It then becomes the postmaster.
sub launcher () {
  my ($pid) = read_file(state_file('work/claim')) =~ /\A(\d+)/ or return 0;
  return is_alive($pid) && read_file("/proc/$pid/cmdline") =~ m{/(?:start|postgres)\0} ? $pid : 0;
}

sub socket_place () {
  my ($port, $directory) = (split /\n/, read_file(data_file('postmaster.pid')))[3, 4];
  return ($directory || '/run/postgresql', $port || 1);
}

sub socket_file () {
  return sprintf '%s/.s.PGSQL.%s', socket_place();
}

sub local_link () {
  return sprintf "host='%s' port='%s' user=postgres dbname=repmgr", socket_place();
}

sub own_timeline () {
  opendir my $wal, data_file('pg_wal') or return 0;
  my ($newest) = reverse sort grep { /\A[0-9A-F]{24}\z/ } readdir $wal;
  return hex substr $newest // '0', 0, 8;
}

# The process that may take writes, and until when.
sub read_lease () {
  my ($deadline, $holder) = split ' ', read_file(cluster()->{leaseFile});
  return { deadline => $deadline // 0, holder => $holder // 0 };
}

sub write_lease ($deadline, $holder) {
  return replace_file(cluster()->{leaseFile}, "$deadline $holder\n");
}

# An election or an apply asks for the lease in two stages: `prepare` for itself, and `promote` for the postmaster.
sub read_wish () {
  my ($pid, $stage, $started) = split ' ', read_file(run_file('wish'));
  return { pid => $pid, is_promoting => $stage eq 'promote' } if is_alive($pid) && started_at($pid) eq ($started // '');
  return { pid => 0, is_promoting => 0 };
}

sub write_wish ($stage) {
  return replace_file(run_file('wish'), "$$ $stage " . started_at($$) . "\n");
}

# The kill comes first, and needs neither a fork nor the disk. The unit then starts again, and waits for a lease.
sub stop_holder ($pid, $reason) {
  signal_family('KILL', $pid);
  say "PostgreSQL is stopped: $reason.";
  record_event('fence', 'done', "it has stopped taking writes: $reason");
  return in_background('systemctl', 'restart', '--no-block', cluster()->{unit});
}

# What the lock says of its holder, if it has one.
sub lock_holder () {
  open my $lock, '<', state_file('lock') or return;
  my $holder = flock($lock, LOCK_SH | LOCK_NB) ? undef : <$lock> // '';
  close $lock;
  return $holder;
}

# Keeps every apply away for as long as the handle lives. Gives nothing if the lock is taken.
sub take_lock ($purpose) {
  open my $lock, '+<', state_file('lock') or die state_file('lock') . ": $!\n";
  flock $lock, LOCK_EX | LOCK_NB or return;
  truncate $lock, syswrite($lock, "guard $purpose of " . self_member()->{name} . "\n") // 0;
  return $lock;
}

1;
