#!/usr/bin/perl
# Kills PostgreSQL when its lease runs out, whatever has become of the guard. It needs no fork and no disk for that.
# With failover.watchdog, the kernel resets the host if this fails too.
use 5.030;
use warnings;
use experimental 'signatures';
use Fcntl qw(O_WRONLY O_NONBLOCK O_APPEND);
use FindBin;
use lib $FindBin::Bin;
use IO::Handle;
use Time::HiRes 'sleep';
use Cluster qw(cluster own_file run_file);
use Host qw(read_file replace_file now is_postgres in_child reap_later tell_systemd);
use Lease 'may_feed_watchdog';
use Server qw(read_lease stop_holder);

# A guard that works gets there first, and can say why.
my $DEFERENCE = 0.2;

my $INTERVAL = 0.1;

my $WDIOC_SETTIMEOUT = 0xC004_5706;

my $watchdog = cluster()->{watchdog};
my $timeout = int(cluster()->{detectSeconds} - $Lease::MARGIN);
my ($device, $killed, $tried) = (undef, '', 0);

# Closing the device without this letter leaves it running, which is what covers the death of this process.
sub disarm () {
  syswrite $device, 'V' if $device;
  undef $device;
  return;
}

# Opening the device starts it. A driver may round the timeout up, and is then of no use.
sub arm () {
  $tried = now();
  my $seconds = pack 'i', $timeout;
  my $is_open = sysopen $device, $watchdog->{device}, O_WRONLY | O_NONBLOCK | O_APPEND;
  undef $device if !$is_open;
  my $works =
    $is_open && (!-c $device || (ioctl($device, $WDIOC_SETTIMEOUT, $seconds) && unpack('i', $seconds) <= $timeout));
  return replace_file(run_file('watchdog-works'), '') if $works;
  disarm();
  return unlink run_file('watchdog-works');
}

sub mind_watchdog ($lease, $is_in_use) {
  my $is_due_for_trial = now() > $tried + 1 && !-e run_file('watchdog-works');
  arm() if !$device && ($is_due_for_trial || ($is_in_use && now() > $tried + 1));
  return disarm() if !$is_in_use;
  return $device && may_feed_watchdog(now(), $timeout, $lease->{deadline}) && syswrite $device, '.';
}

sub enforce () {
  my $lease = read_lease();
  my $this_term = "@$lease{qw(deadline holder)}";
  my $is_in_use = $this_term ne $killed && is_postgres($lease->{holder});
  if ($is_in_use && now() > $lease->{deadline} + $DEFERENCE) {
    stop_holder($lease->{holder}, 'its guard has not renewed the lease');
    ($killed, $is_in_use) = ($this_term, 0);
  }
  return $watchdog && mind_watchdog($lease, $is_in_use);
}

# With this unit and the guard both stopped, a primary would go on with no lease. So a child stays behind, until the
# unit runs again or automatic failover is removed.
sub leave_heir () {
  my $predecessor = $$;
  disarm();
  undef $watchdog;
  delete $ENV{NOTIFY_SOCKET};
  return in_child(sub () {
    while (-e own_file('deadline.pl') && read_file(run_file('enforcer')) eq $predecessor) {
      enforce();
      reap_later();
      sleep $INTERVAL;
    }
  });
}

my $is_told_to_stop;
local $SIG{PIPE} = 'IGNORE';
local $SIG{TERM} = sub (@) { $is_told_to_stop = 1 };
STDOUT->autoflush(1);
if ($watchdog) {
  arm();
  die "The watchdog $watchdog->{device} cannot be opened, or takes no timeout of $timeout s.\n"
    if !$device && $watchdog->{required};
}
replace_file(run_file('enforcer'), $$);
tell_systemd('READY=1');
while (!$is_told_to_stop) {
  enforce();
  tell_systemd('WATCHDOG=1');
  reap_later();
  sleep $INTERVAL;
}
local $SIG{TERM} = 'DEFAULT';
leave_heir();
