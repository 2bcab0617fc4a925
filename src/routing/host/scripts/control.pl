# Reloads a proxy, or holds its clients back for a run. A hold ends when that run's lines stop arriving, and if this
# process is killed, the scout ends it.
use strict;
BEGIN { require(__FILE__ =~ s{[^/]*$}{common.pl}r) }
our %SETTING;

my $LEASE = 10;
my $pending = '';

# The next line that is not a heartbeat, or nothing if the run is gone.
sub next_order {
  while (1) {
    while ($pending =~ s/\A(.*)\n//) { return $1 if length $1 }
    vec(my $readable = '', 0, 1) = 1;
    select($readable, undef, undef, $LEASE) > 0 && sysread STDIN, $pending, 4096, length $pending or return;
  }
}

sub wait_until {
  my ($seconds, $test) = @_;
  my $deadline = now + $seconds;
  until ($test->()) {
    return 0 if now > $deadline;
    select undef, undef, undef, 0.02;
  }
  return 1;
}

sub take_hold {
  my $lock;
  wait_until $LEASE + 5, sub { $lock = try_hold } or die "Another run is holding this proxy.\n";
  return $lock;
}

sub pause {
  my ($seconds) = @_;
  my $lock = take_hold;
  print "ready\n";
  next_order or return;
  write_file "$SETTING{run}/paused", '';
  my ($outcome, @target) = ('resumed');
  if (eval { pgbouncer 'PAUSE', $seconds; 1 }) {
    print "paused\n";
    (undef, @target) = split ' ', next_order;
  } else {
    my $fault = $@;
    my %busy = map { ("$_->{user} in $_->{database}" => 1) } eval { grep { $_->{link} } pgbouncer 'SHOW SERVERS' };
    $outcome = $fault eq "no answer\n" ? 'busy ' . join ', ', sort keys %busy : "failed $fault";
  }
  my $fault = eval { point_pooler_at @target if @target; 1 } ? '' : $@;
  resume_pooler;
  write_file "$SETTING{run}/released", now;
  die $fault if $fault;
  print "$outcome\n";
}

sub drain {
  my ($seconds, $id) = @_;
  my $lock = take_hold;
  write_file "$SETTING{run}/draining", $id;
  my $sessions;
  my $is_drained = sub {
    my @row = map { split /,/ } grep { index($_, "read,$id,") == 0 } split /\n/, haproxy 'show stat';
    $sessions = $row[4] // 0;
    return !$sessions && $row[17] !~ /^UP/;
  };
  wait_until $seconds + 0.5, $is_drained;
  print "drained $sessions\n";
  next_order;
  unlink "$SETTING{run}/draining";
}

sub reload {
  my ($master) = @_;
  return pgbouncer 'RELOAD' if $SETTING{kind} eq 'pooler';
  my $worker = sub { (eval { haproxy 'show info' } =~ /^Pid: (\d+)/m)[0] };
  my $old = $worker->();
  write_file "$SETTING{run}/states", haproxy 'show servers state';
  kill 'USR2', $master;
  wait_until 10, sub { ($worker->() // $old) != $old } or die "HAProxy has kept its old configuration.\n";
}

my $command = shift;
my %commands = (pause => \&pause, drain => \&drain, reload => \&reload);
$commands{$command}->(@ARGV);
