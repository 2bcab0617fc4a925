# The rules of the lease, as docs/lease.md gives them. Nothing here reads a file or a clock.
#
# A *reading* is what one voter's files said at one moment: { uptime, epoch, files => { NAME => { text, age } } }.
# The file claim.ID holds the uptime at which that member's claim ends. released.ID ends it early.
package Lease;
use 5.030;
use warnings;
use experimental 'signatures';
use Exporter 'import';
use List::Util qw(all max min);

our @EXPORT_OK = qw(claims_in rival_in counted_until is_majority deadline_of claimant_in next_move may_feed_watchdog);

# How much sooner a holder stops counting on a claim than its voter does.
our $MARGIN = 1.5;

# The kernel's watchdog gets this much of the margin, in which PostgreSQL can be killed instead of the host.
my $WATCHDOG_DELAY = 1;

sub uptime_in ($file) {
  return $file && ($file->{text} // '') =~ /\A(\d+(?:\.\d+)?)\n/ ? $1 : undef;
}

# A file with no time in it is being written, or was made at boot and stands for the claims that the voter has forgotten.
sub is_live ($reading, $id, $detect) {
  my $claim = $reading->{files}{"claim.$id"};
  my $ends = uptime_in($claim);
  return abs($claim->{age} // 0) <= $detect + 1 if !defined $ends;
  return $ends > max($reading->{uptime}, uptime_in($reading->{files}{"released.$id"}) // 0);
}

# The live claims, as a map from each claimant's id to the uptime at which its claim ends, if that is known.
sub claims_in ($reading, $detect) {
  my @ids = grep { is_live($reading, $_, $detect) } map { /\Aclaim\.(\w+)\z/ } keys $reading->{files}->%*;
  return { map { $_ => uptime_in($reading->{files}{"claim.$_"}) } @ids };
}

sub rival_in ($reading, $own_id, $detect) {
  my ($rival) = sort grep { $_ ne $own_id } keys claims_in($reading, $detect)->%*;
  return $rival;
}

# Until when a vote counts, by the claimant's clock, once the claim that was sent at `asked` has come back with a reading.
# A claim that has been live without a break outranks any other, since whoever came later has seen it.
sub counted_until (%vote) {
  my ($reading, $id, $detect) = @vote{qw(reading id detect)};
  my $is_unbroken = $vote{answered} < $vote{counted_until};
  return 0 if $reading->{epoch} > $vote{epoch};
  return 0 if !exists claims_in($reading, $detect)->{$id};
  return 0 if !$is_unbroken && defined rival_in($reading, $id, $detect);
  return $vote{asked} + $detect - $MARGIN;
}

# $lists has the ids of the voters. While those change by more than one, it has the old list too.
sub is_majority ($lists, @ids) {
  my %is_among = map { $_ => 1 } @ids;
  return all {
    2 * grep({ $is_among{$_} } @$_) > @$_
  } @$lists;
}

# The last moment at which a majority still counts. $until is by the voter's id.
sub deadline_of ($lists, $until) {
  my @ends_of_lists;
  for my $ids (@$lists) {
    my @latest_first = sort { $b <=> $a } map { $until->{$_} // 0 } @$ids;
    push @ends_of_lists, $latest_first[@latest_first / 2];
  }
  return min @ends_of_lists;
}

# The process that needs the lease: one that can take writes, or is about to.
sub claimant_in (%server) {
  my ($postmaster, $candidate) = @server{qw(postmaster candidate)};
  return $postmaster || $server{launcher} if !$server{is_fenced};
  return 0 if !$postmaster;
  return $postmaster if $server{is_promoting};

  # A switchover fences the primary before it stops it.
  return $postmaster if $postmaster == $server{holder} && !$server{is_shut_down};
  return $candidate;
}

# What the guard does about its claimant, and why.
#   go       it may go on
#   wait     it takes no writes, and waits for the lease
#   freeze   it could take writes, and has no lease yet
#   stop     kill it; it starts again once it gets the lease
#   expel    kill it, and fence it for good
sub next_move (%claimant) {
  if ($claimant{holds_lease}) {
    return (stop => 'it cannot reach a majority of the voters') if $claimant{is_overdue};
    return (stop => 'its promotion was not seen through') if $claimant{is_left_half_promoted};
    return 'go';
  }
  if ($claimant{is_waived} && $claimant{is_entitled}) {
    return $claimant{is_replaced} ? (stop => 'a voter knows of a later promotion') : 'go';
  }
  if ($claimant{has_waited_enough}) {
    return (expel => 'it was promoted by hand, and does not get the lease')
      if !$claimant{is_entitled} && !$claimant{is_fenced};
    return (stop => 'it gets no lease from a majority of the voters') if $claimant{is_writable};
  }
  return $claimant{is_writable} ? 'freeze' : 'wait';
}

# Feeding the watchdog puts the host's reset off by $timeout, which must not take it past the margin.
sub may_feed_watchdog ($now, $timeout, $deadline) {
  return $now + $timeout <= $deadline + $WATCHDOG_DELAY;
}

1;
