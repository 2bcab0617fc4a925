# Whether a standby may be promoted, and which. Nothing here reads a file or a clock.
#
# Each member that answers has a `state`, which Survey.pm describes. A *report* is what a primary told the voters
# as it renewed its lease, which Heartbeat.pm describes.
package Election;
use 5.030;
use warnings;
use experimental 'signatures';
use Exporter 'import';
use List::Util qw(any first max);
use Lease 'is_majority';
use Proof qw(quorum_in waits_for_flush holds_every_commit);
use Words qw(list_of names_of);

our @EXPORT_OK = qw(situation_of is_vacant objection_in candidates_in verdict_on covers streams_from_primary);

my $QUICKLY_REPLAYED_BYTES = 32 * 1024 * 1024;

sub newest ($keys_of, @items) {
  my $by_keys = sub ($one, $other) {
    my ($ours, $theirs) = map { [$keys_of->($_)] } $one, $other;
    return (first { $_ } map { $theirs->[$_] <=> $ours->[$_] } keys @$ours) // 0;
  };
  my ($newest) = sort { $by_keys->($a, $b) } @items;
  return $newest;
}

sub named ($name, @members) {
  return first { $_->{name} eq $name } @members;
}

# One that cascades from a standby is neither cut off nor elected.
sub streams_from_primary ($member, $primary) {
  return !$member->{witness} && (!$member->{upstream} || $member->{upstream} eq $primary);
}

# A promotion that neither a report nor a timeline shows may never have happened.
sub primary_to_replace ($promotion, $report, $timeline) {
  my $from = $promotion->{from} or return $promotion->{server};
  return $promotion->{server} if $timeline > $from->{timeline};
  return $promotion->{server}
    if $report && $report->{server} eq $promotion->{server} && $report->{epoch} >= $promotion->{epoch};
  return $from->{server};
}

# A standby that was once promoted by hand is on a timeline of its own, which lacks the primary's later commits.
sub is_stray ($member, $promotion, $report) {
  return 1 if $member->{state}{was_expelled};
  my $is_current = $report && $report->{epoch} >= $promotion->{epoch} && $report->{server} eq $promotion->{server};
  return $is_current && $member->{state}{timeline} > $report->{timeline};
}

# What the members that answer know between them.
sub situation_of ($cluster, @present) {
  my @states = map { $_->{state} } @present;
  my $promotion = newest(sub ($known) { ($known->{epoch}, defined $known->{server}) }, map { $_->{promotion} } @states);
  my $report = newest(sub ($told) { $told->@{qw(epoch timeline position time)} }, map { $_->{reports}->@* } @states);
  my $roster =
    newest(sub ($listed) { $listed->@{qw(epoch serial)} }, grep { $_ } map { $_->{roster} } @states, $report // ());
  my @servers = grep { !$_->{witness} && !is_stray($_, $promotion, $report) } @present;
  my $timeline = max 0, map { $_->{state}{timeline} } grep { !$_->{upstream} } @servers;
  my $primary = primary_to_replace($promotion, $report, $timeline) // '';
  return {
    cluster => $cluster,
    present => \@present,
    promotion => $promotion,
    primary => $primary,
    report => $report && $report->{server} eq $primary ? $report : undef,
    roster => $roster // { voters => [], maintenance => [] },
    standbys => [grep { $_->{state}{standby} && !$_->{delayed} && streams_from_primary($_, $primary) } @servers],
  };
}

# Whether a majority of the voters has no claim of anyone else's.
sub is_vacant ($cluster, @present) {
  return is_majority($cluster->{voterLists}, map { $_->{id} } grep { !defined $_->{state}{rival} } @present);
}

sub covers ($one, $other) {
  return ($one->{timeline} <=> $other->{timeline} || $one->{position} <=> $other->{position}) >= 0;
}

sub furthest_of (@members) {
  return newest(sub ($member) { $member->{state}->@{qw(timeline position)} }, @members);
}

sub unfitness_of ($situation, $member) {
  my $state = $member->{state};
  return 'is in maintenance' if any { $_ eq $member->{name} } $situation->{roster}{maintenance}->@*;
  return 'is no longer a voter' if !any { $_ eq $member->{name} } $situation->{roster}{voters}->@*;
  return 'may not be promoted' if !$member->{votes} || !$member->{priority};
  return 'has no guard running' if !$state->{guard};
  return $state->{guard}{unfit} if $state->{guard}{unfit};
  return 'has its replay paused' if $state->{paused};
  return 'has missed the latest promotion'
    if $state->{timeline} < furthest_of($situation->{standbys}->@*)->{state}{timeline};
  return;
}

# The best comes first. Whichever wins first fetches the WAL that it lacks, and has to replay all that it has.
sub candidates_in ($situation) {
  my @fit = grep { !unfitness_of($situation, $_) } $situation->{standbys}->@*;
  my $most_replayed = max map { $_->{state}{replayed} } @fit;
  my %is_slow =
    map { $_->{id} => !!($_->{state}{blocked} || $_->{state}{replayed} < $most_replayed - $QUICKLY_REPLAYED_BYTES) }
    @fit;
  my @ranked = sort {
         $is_slow{ $a->{id} } <=> $is_slow{ $b->{id} }
      || $b->{state}{position} <=> $a->{state}{position}
      || $b->{priority} <=> $a->{priority}
      || $a->{id} <=> $b->{id}
  } @fit;
  return @ranked;
}

# The spec's rule, for a primary that has not been heard.
sub declared_quorum_of ($situation, $name) {
  my @members = $situation->{cluster}{members}->@*;
  my $declared = (named($name, @members) // named($situation->{cluster}{self}, @members))->{quorum} or return;
  my %streams_as = map { $_->{name} => lc $_->{nodeName} } @members;
  return { count => $declared->{count}, standbys => [map { $streams_as{$_} // $_ } $declared->{standbys}->@*] };
}

# The lists of standbys that may have confirmed a commit.
sub quorums_in ($situation) {
  my ($report, $primary, $promoted) = ($situation->@{qw(report primary)}, $situation->{promotion}{server});
  my @quorums = $report ? quorum_in($report->@{qw(names level)}) : declared_quorum_of($situation, $primary);
  my $may_be_promoted = $promoted && $promoted ne $primary && !named($promoted, $situation->{present}->@*);
  return @quorums, $may_be_promoted ? declared_quorum_of($situation, $promoted) : ();
}

# A cluster that was declared synchronous, and was not run so, may lose nothing that the voters have heard of.
sub lag_objection ($situation, $reached) {
  my ($report, $primary) = $situation->@{qw(report primary)};
  my $allowed = $situation->{cluster}{maxLag} // (declared_quorum_of($situation, $primary) ? 0 : return);
  return "no voter has heard how far $primary had got" if !$report;
  return if $report->{position} - $reached->{position} <= $allowed;
  return "the synchronous rule of $primary was changed, and no standby has all that it wrote" if !$allowed;
  return "no standby is within failover.maxLag of where $primary was last heard";
}

# For a standby that has $reached a timeline and position, and has all the WAL of those @counted:
# { refusal } or { lossless }.
sub verdict_on ($situation, $reached, @counted) {
  my $report = $situation->{report};
  for my $quorum (quorums_in($situation)) {
    next if holds_every_commit($quorum, map { $_->{nodeName} } @counted);
    return { refusal => 'too few of '
        . list_of($quorum->{standbys}->@*)
        . ' can show that no acknowledged commit is missing' };
  }
  return { lossless => 0 } if !$report && declared_quorum_of($situation, $situation->{primary});

  my $had_quorum = $report && quorum_in($report->@{qw(names level)});
  my $has_earlier_commits =
    $report && covers($reached, { timeline => $report->{timeline}, position => $report->{since} });
  return { lossless => !!waits_for_flush($report->{level}) } if $had_quorum && $has_earlier_commits;

  my $too_far = lag_objection($situation, $reached);
  return $too_far ? { refusal => $too_far } : { lossless => 0 };
}

sub membership_objection ($situation) {
  my ($cluster, $primary, @present) = ($situation->@{qw(cluster primary)}, $situation->{present}->@*);
  my @voters = grep { $_->{votes} } @present;
  my @unknown = grep { !named($_, $cluster->{members}->@*) } $situation->{roster}{voters}->@*;
  my $home = (named($primary, $cluster->{members}->@*) // {})->{location};
  return 'of the voters, only ' . names_of(@voters) . ' can be reached, which is no majority'
    if !is_majority($cluster->{voterLists}, map { $_->{id} } @present);
  return 'an apply was changing the voters, and this server does not know ' . list_of(@unknown) if @unknown;
  return qq{nothing in the location of $primary, "$home", can be reached}
    if defined $home && !any { $_->{location} eq $home } @present;
  return;
}

sub change_objection ($situation) {
  my ($promotion, @servers) = ($situation->{promotion}, grep { !$_->{witness} } $situation->{present}->@*);
  my @serving = grep { !$_->{state}{standby} } @servers;
  return 'an apply is under way' if any { $_->{state}{guard} && $_->{state}{guard}{applying} } @servers;
  return names_of(@serving) . ' answers as a primary' if @serving;
  return "the switchover to $promotion->{server} is not decided"
    if ($promotion->{kind} // '') eq 'switchover' && $situation->{primary} ne $promotion->{server};
  my $reinstated = ($promotion->{kind} // '') eq 'reinstated' && named($promotion->{server}, @servers);
  return "$reinstated->{name} is coming back from an abandoned switchover"
    if $reinstated && ($reinstated->{state}{guard} // {})->{in_handover};
  return;
}

sub standby_objection ($situation) {
  my @standbys = $situation->{standbys}->@* or return "no standby of $situation->{primary} can be reached";
  return join '; ', map { "$_->{name} " . unfitness_of($situation, $_) } @standbys if !candidates_in($situation);
  return verdict_on($situation, furthest_of(@standbys)->{state}, @standbys)->{refusal};
}

# Why nobody may be promoted, even once the lease is free.
sub objection_in ($situation) {
  return membership_objection($situation) // change_objection($situation) // standby_objection($situation);
}

1;
