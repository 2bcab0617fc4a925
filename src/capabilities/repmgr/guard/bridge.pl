#!/usr/bin/perl
# Holds a primary's lease while an apply restarts its guard, whose logins may take longer than the lease has left.
# It prints "held" once it has the lease, and ends when a new guard renews that. It dies if it gets none.
use 5.030;
use warnings;
use experimental 'signatures';
use FindBin;
use lib $FindBin::Bin;
use Cluster qw(cluster);
use Host qw(now);
use Server qw(postmaster is_fenced read_lease write_lease);
use Session 'listen_to';
use Votes 'own_guard_status';

my $votes = Votes->new;
my $postmaster = postmaster();
my $patience = cluster()->{detectSeconds} + $Session::LOGIN_SECONDS;

sub keep_lease_until ($is_done) {
  my $end = now() + $patience;
  while (!$is_done->()) {
    return 0 if now() > $end || postmaster() != $postmaster;
    my $is_held = $votes->deadline > now();
    $votes->canvass({ interval => $is_held ? 0.25 : 0.02, claim => $is_held || $votes->are_within_reach });
    write_lease($votes->deadline, $postmaster)
      if $votes->deadline > now() && $votes->deadline > read_lease()->{deadline};
    listen_to(0.02, $votes->sessions);
  }
  return 1;
}

sub is_renewed_by_other_than ($pid) {
  my $status = own_guard_status();
  return $status->{renews} && $status->{pid} != $pid;
}

local $SIG{PIPE} = 'IGNORE';
STDOUT->autoflush(1);
die "PostgreSQL is not running as the primary.\n" if !$postmaster || is_fenced();
keep_lease_until(sub () { $votes->deadline > now() })
  or die join("\n", 'This server gets no lease, and would stop for want of a majority.', $votes->faults) . "\n";
my $old_guard = own_guard_status()->{pid} // 0;
say 'held';
keep_lease_until(sub () { is_renewed_by_other_than($old_guard) }) or die "The new guard does not renew the lease.\n";
$votes->hang_up;
