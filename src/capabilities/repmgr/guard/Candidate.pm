# Runs on a standby for as long as no primary renews its claim there. It waits until this standby's turn has come,
# or says why nobody can be promoted.
package Candidate;
use 5.030;
use warnings;
use experimental 'signatures';
use Exporter 'import';
use List::Util qw(any first);
use Campaign 'campaign';
use Cluster qw(cluster members other_members are_majority self_member run_file record_event);
use Election qw(situation_of is_vacant objection_in candidates_in);
use Fitness 'rest';
use Host qw(read_file replace_file now);
use Lease qw(claims_in);
use Server qw(postmaster is_fenced);
use Survey;
use Votes 'own_reading';

our @EXPORT_OK = qw(hears_holder stand_for_election has_successor);

# Each candidate leaves those that rank higher this long to begin.
my $TURN_SECONDS = 2;

my $HOUR = 3600;

sub own_claims () {
  my $reading = own_reading();
  return ($reading, claims_in($reading, cluster()->{detectSeconds}));
}

# Whether someone has renewed a claim here within the last second.
sub hears_holder () {
  my ($reading, $claims) = own_claims();
  delete $claims->{ self_member()->{id} };
  return any { defined && $_ > $reading->{uptime} + cluster()->{detectSeconds} - 1 } values %$claims;
}

sub say_why_not ($reason) {
  my $said = run_file('refusal');
  my @lately = time - ((stat $said)[9] // 0) < $HOUR ? split /\n/, read_file($said) : ();
  return if any { $_ eq $reason } @lately;
  replace_file($said, join "\n", @lately, $reason);
  say "Nobody is promoted: $reason.";
  return record_event('failover', 'failed',
    'no primary is heard on ' . self_member()->{name} . ", and nobody is promoted: $reason");
}

sub has_awake_majority (@present) {
  return are_majority(grep { ($_->{state}{rival} // '') ne 'boot' } @present);
}

# An apply, or a primary that runs with no claims, is no cause for alarm.
sub is_handled_elsewhere ($situation) {
  return
    any { ($_->{state}{guard} // {})->{applying} || (!$_->{state}{standby} && $_->{name} eq $situation->{primary}) }
    $situation->{present}->@*;
}

# Gives whether this standby's turn has come.
sub consider ($watch, @present) {
  my $detect = cluster()->{detectSeconds};

  # A primary that was stopped for want of a majority gets the first chance when one returns.
  $watch->{not_before} = now() + $detect if !has_awake_majority(@present) && now() > $watch->{logged_in_by};
  return if !@present;
  my $situation = situation_of(cluster(), @present);
  my $objection = objection_in($situation);
  my $is_leased = are_majority(@present) && !is_vacant(cluster(), @present);
  $watch->{stuck_since} = now() if $is_leased || !$objection || is_handled_elsewhere($situation);
  say_why_not($objection) if now() > $watch->{stuck_since} + $detect;

  if ($objection || $is_leased || now() < $watch->{not_before}) {
    $watch->{free_since} = now();
    return 0;
  }

  my @candidates = candidates_in($situation);
  my $rank = first { $candidates[$_]{id} == self_member()->{id} } keys @candidates;
  return defined $rank && now() >= $watch->{free_since} + $rank * $TURN_SECONDS;
}

sub stand_for_election () {
  my ($began, $detect, $survey) = (now(), cluster()->{detectSeconds}, Survey->new(members()));
  my $has_just_lost_holder = any { defined } values((own_claims())[1]->%*);
  my $watch = {
    stuck_since => $began,
    free_since => $began,
    logged_in_by => $began + $detect - 1,
    not_before => $has_just_lost_holder ? 0 : $began + $detect,
  };
  while (postmaster() && is_fenced() && !hears_holder()) {
    my @present = $survey->poll(now() < $began + 2 * $detect ? 0.1 : 0.5);
    say_why_not('its guard can log in nowhere: ' . $survey->own_fault)
      if !@present && now() > $began + $Session::LOGIN_SECONDS;
    consider($watch, @present) or next;
    next if eval { campaign($survey); 1 };
    chomp(my $reason = $@);
    rest("could not be promoted: $reason");
    say_why_not(self_member()->{name} . " could not be promoted: $reason");
    last;
  }
  $survey->hang_up;
  return 1;
}

# For a primary that is ailing: whether a standby could be promoted, were it to give way.
sub has_successor () {
  my $survey = Survey->new(other_members());
  my $allows = sub (@present) { @present && !objection_in(situation_of(cluster(), @present)) };
  my $has_one = $allows->($survey->first_answers($allows));
  $survey->hang_up;
  return $has_one;
}

1;
