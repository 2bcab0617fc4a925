#!/usr/bin/perl
# Reloads a proxy, or holds its clients back for a run. A hold ends when that run's lines stop arriving, and if this
# process is killed, the tracker ends it.
use 5.030;
use warnings;
use feature 'signatures';
no warnings 'experimental::signatures';
use lib __FILE__ =~ s{/[^/]*\z}{}r;
use IO::Select;
use Console qw(pgbouncer haproxy);
use Pooler qw(point_pooler_at resume_pooler);
use Proxy qw(write_file now setting run_file try_hold);

my $LEASE = 10;

# The next line that is not a heartbeat. It is empty if the run is gone.
sub next_order () {
  state $pending = '';
  do {
    if ($pending =~ s/\A\n*(.+)\n//) { return $1 }
  } while (IO::Select->new(\*STDIN)->can_read($LEASE) && sysread STDIN, $pending, 4096, length $pending);
  return '';
}

sub wait_until ($seconds, $test) {
  my $deadline = now() + $seconds;
  while (!$test->()) {
    return 0 if now() > $deadline;
    IO::Select->select(undef, undef, undef, 0.02);
  }
  return 1;
}

sub take_hold () {
  my $lock;
  wait_until($LEASE + 5, sub () { $lock = try_hold() }) or die "Another run is holding this proxy.\n";
  return $lock;
}

sub why_not_paused ($fault) {
  return "failed $fault" if $fault ne "no answer\n";
  my @servers = eval { pgbouncer('SHOW SERVERS') };
  my %busy = map { ("$_->{user} in $_->{database}" => 1) } grep { $_->{link} } @servers;
  return 'busy ' . join ', ', sort keys %busy;
}

sub pause ($seconds) {
  my $lock = take_hold();
  say 'ready';
  next_order() or return;
  write_file(run_file('paused'), '');
  my ($outcome, @target) = ('resumed');
  if (eval { pgbouncer('PAUSE', $seconds); 1 }) {
    say 'paused';
    (undef, @target) = split ' ', next_order();
  }
  else {
    $outcome = why_not_paused("$@");
  }
  my $fault = eval { point_pooler_at(@target) if @target; 1 } ? '' : $@;
  resume_pooler();
  write_file(run_file('released'), now());
  die $fault if $fault;
  return say $outcome;
}

sub drain ($seconds, $id) {
  my $lock = take_hold();
  write_file(run_file('draining'), $id);
  my $sessions;
  my $is_drained = sub () {
    my @row = map { split /,/ } grep { index($_, "read,$id,") == 0 } split /\n/, haproxy('show stat');
    $sessions = $row[4] // 0;
    return !$sessions && ($row[17] // '') !~ /\AUP/;
  };
  wait_until($seconds + 0.5, $is_drained);
  say "drained $sessions";
  next_order();
  return unlink run_file('draining');
}

sub haproxy_worker () {
  my ($pid) = (eval { haproxy('show info') } // '') =~ /^Pid: (\d+)/m;
  return $pid // 0;
}

sub reload ($master = undef) {
  return pgbouncer('RELOAD') if setting('kind') eq 'pooler';
  my $old = haproxy_worker();
  write_file(run_file('states'), haproxy('show servers state'));
  kill 'USR2', $master;
  return wait_until(10, sub () { (haproxy_worker() || $old) != $old })
    || die "HAProxy has kept its old configuration.\n";
}

local $SIG{PIPE} = 'IGNORE';
STDOUT->autoflush(1);
my ($command, @arguments) = @ARGV;
my %commands = (pause => \&pause, drain => \&drain, reload => \&reload);
$commands{$command}->(@arguments);
