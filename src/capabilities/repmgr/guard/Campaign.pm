# One try at promoting this standby. It dies with the reason if that fails. Until `note_promotion`, nothing that it
# does keeps the old primary from coming back.
package Campaign;
use 5.030;
use warnings;
use experimental 'signatures';
use Exporter 'import';
use JSON::PP ();
use List::Util 'first';
use Cluster qw(cluster are_majority self_member run_file record_event);
use Election qw(situation_of is_vacant objection_in verdict_on covers streams_from_primary);
use Host 'now';
use Repmgr qw(is_allowed_by_user register_as_primary announce slot_for);
use Server qw(postmaster is_fenced local_link read_lease write_wish take_lock);
use Session qw(remotely await_answers ask_once);
use Votes '$VERSION_1_LOCK';
use Words qw(list_of names_of);

our @EXPORT_OK = qw(campaign);

# How long replay or streaming may stand still, and how long a slow sibling is waited for when it is not needed.
my ($STALL_SECONDS, $COURTESY_SECONDS) = (20, 2);

my $END_BLOCKING_QUERIES = <<~'SQL';
  select count(pg_terminate_backend(pid)) from pg_stat_activity
   where backend_type = 'client backend' and pid in (select pid from pg_locks) and application_name <> 'pgsteady-guard'
  SQL

sub own_entry (@members) {
  return first { $_->{id} == self_member()->{id} } @members;
}

sub lock_voters ($survey) {
  my @voters = $survey->refresh($survey->present);
  my @sessions = map { $_->{session} } @voters;
  $_->ask("pg_try_advisory_lock($VERSION_1_LOCK) as locked") for @sessions;
  await_answers(1, @sessions);
  return are_majority(grep { ($_->{session}->take_answer // {})->{locked} } @voters);
}

sub unlock_voters ($survey) {
  return $survey->order(sub ($) { 'select pg_advisory_unlock_all()' }, $survey->present);
}

sub await_lease ($survey, $stage, $holder) {
  my $end = now() + $Session::LOGIN_SECONDS;
  write_wish($stage);
  while (now() < $end) {
    my $lease = read_lease();
    return if $lease->{holder} == $holder && $lease->{deadline} > now();
    $survey->poll(0.02);
  }
  die "its guard gets no lease from a majority of the voters\n";
}

# Looks at @standbys until $is_done, or until none has moved for a while.
sub watch ($survey, $stall_seconds, $is_done, @standbys) {
  my ($moved, $positions) = (now(), '');
  while (!$is_done->() && now() < $moved + $stall_seconds) {
    $survey->order(sub ($) { $END_BLOCKING_QUERIES },
      grep { $_->{state}{blocked} && $_->{session}->is_open } @standbys);
    $survey->poll(0.02);
    my $latest = join ' ', map { $_->{state}->@{qw(position replayed)} } @standbys;
    ($moved, $positions) = (now(), $latest) if $latest ne $positions;
  }
  return $is_done->();
}

# A primary that was frozen could otherwise have commits confirmed as it thaws. Gives those whose position is final.
sub cut_off ($survey, $situation) {
  my @standbys = $survey->order(sub ($member) { remotely($member, 'cut') }, $situation->{standbys}->@*);
  my ($own, $began) = (own_entry(@standbys) // die("its own configuration cannot be changed\n"), now());
  my $final = sub () {
    grep { $_->{state}{is_cut_off} } @standbys;
  };
  my $is_enough = sub () {
    return 0 if !$own->{state}{has_replayed};
    return 1 if $final->() == @standbys;
    return now() > $began + $COURTESY_SECONDS && !verdict_on($situation, $own->{state}, $final->())->{refusal};
  };
  watch($survey, $STALL_SECONDS, $is_enough, @standbys);
  return $final->();
}

sub catch_up_with ($survey, $own, $source) {
  $survey->order(sub ($member) { remotely($member, 'borrow', $source->{id}) }, $own);
  watch($survey, $Session::LOGIN_SECONDS, sub () { covers($own->{state}, $source->{state}) }, $own);
  $survey->order(sub ($member) { remotely($member, 'cut') }, $own);
  $survey->poll(0.05);
  return watch($survey, $STALL_SECONDS, sub () { $own->{state}{has_replayed} }, $own);
}

# Gives whether the failover is lossless.
sub gather_wal ($survey, $situation) {
  my @final = cut_off($survey, $situation);
  my $own = own_entry(@final);
  my ($furthest) = sort { $b->{state}{position} <=> $a->{state}{position} } @final;
  catch_up_with($survey, $own, $furthest) if $own && !covers($own->{state}, $furthest->{state});
  die "it does not finish replaying its WAL\n" if !$own || !$own->{state}{has_replayed};
  my $verdict = verdict_on($situation, $own->{state}, grep { covers($own->{state}, $_->{state}) } @final);
  die "$verdict->{refusal}\n" if $verdict->{refusal};
  return $verdict->{lossless};
}

# From here on, the old primary gets no lease again.
sub note_promotion ($survey, $situation, $is_lossless) {
  my $timeline = own_entry($situation->{present}->@*)->{state}{timeline};
  my $promotion = {
    epoch => $situation->{promotion}{epoch} + 1,
    server => self_member()->{name},
    from =>
      { server => $situation->{primary}, timeline => $timeline, loaded => ($situation->{report} // {})->{loaded} },
    lossless => $is_lossless ? JSON::PP::true : JSON::PP::false,
  };
  my @told = $survey->order(sub ($member) { remotely($member, 'note', $promotion) }, $survey->present);
  die "too few voters have noted its promotion\n" if !are_majority(@told) || !own_entry(@told);
  return;
}

sub is_follower ($member, $old_primary) {
  return $member->{id} != self_member()->{id}
    && (streams_from_primary($member, $old_primary) || $member->{name} eq $old_primary);
}

# They stream from it already, so that they can confirm its first commit.
sub lead_followers ($survey, $old_primary) {
  my @receivers = map { +{ slot => $_ } } (self_member()->{externalSlots} // [])->@*;
  my @slots = map { slot_for($_) } @receivers, grep { is_follower($_, $old_primary) } cluster()->{members}->@*;
  $survey->order(sub ($) { @slots }, own_entry($survey->present) // ());
  my @followers = grep { is_follower($_, $old_primary) && !$_->{state}{was_expelled} } $survey->present;
  $survey->order(sub ($member) { remotely($member, 'link', self_member()->{id}) }, @followers);
  return @followers;
}

sub promote ($survey) {
  my $postmaster = postmaster() or die "PostgreSQL has stopped\n";
  await_lease($survey, 'promote', $postmaster);
  $survey->order(sub ($) { 'select pg_promote(false)' }, own_entry($survey->present) // ());

  # It asks its archive for more WAL first, which may not answer.
  my $end = now() + 600;
  $survey->poll(0.02) while is_fenced() && postmaster() && now() < $end;
  die "PostgreSQL has not carried the promotion out\n" if is_fenced();
  return;
}

# Other people's slots on the old primary, but for those of which this server has a synced copy.
sub stranded_slots ($situation) {
  my $here =
    ask_once(local_link(), 5, q{array(select slot_name from pg_replication_slots where wal_status <> 'lost') as slots});
  my %slots = map { $_ => 1 } ($situation->{report}{slots} // [])->@*, ($situation->{roster}{slots} // [])->@*;
  delete @slots{ $here ? $here->{slots}->@* : () };
  return list_of(sort keys %slots) if %slots;
  return;
}

# One that needs WAL which this server no longer has never catches up, and commits may be waiting for it.
sub laggards_among ($survey, $own, @followers) {
  my $laggards = sub () {
    grep { !$_->{delayed} && $_->{state}{timeline} < $own->{state}{timeline} } @followers;
  };
  my $end = now() + $COURTESY_SECONDS;
  $survey->poll(0.05) while $laggards->() && now() < $end;
  return $laggards->();
}

sub make_known ($survey, $situation, $is_lossless, @followers) {
  my $own = own_entry($survey->{members}->@*);
  watch($survey, $STALL_SECONDS, sub () { !$own->{state}{standby} }, $own, @followers);
  my $loss = $is_lossless ? 'no acknowledged commit is lost' : 'acknowledged commits may be lost';
  my $stranded = stranded_slots($situation);
  my @laggards = laggards_among($survey, $own, @followers);
  my $news = join '; ', "promoted in place of $situation->{primary}", $loss,
    $stranded ? "this strands the slot $stranded" : (),
    @laggards ? names_of(@laggards) . ' has not caught up with it, and needs an apply if it lacks WAL' : ();
  say ucfirst "$news.";
  unlink run_file('refusal');
  record_event('failover', 'done', $news);
  register_as_primary();
  return announce('repmgrd_failover_promote', $news, $situation->{primary});
}

# The user's command may take a minute, in which the voters end their idle sessions.
sub ask_user ($survey) {
  my $visible = $survey->present;
  die "failover_validation_command has refused\n" if !is_allowed_by_user($visible);
  my $end = now() + $Session::LOGIN_SECONDS;
  $survey->poll(0.05) while $survey->present < $visible && now() < $end;
  return;
}

# It returns having done nothing if an apply or another election has come first.
sub campaign ($survey) {
  ask_user($survey);
  return if !is_vacant(cluster(), $survey->present);
  my $lock = take_lock('the automatic failover') or return;
  return unlock_voters($survey) if !lock_voters($survey);
  await_lease($survey, 'prepare', $$);

  # What they know is read again, now that nobody else can have the lease.
  my $situation = situation_of(cluster(), $survey->refresh($survey->present));
  my $objection = objection_in($situation);
  die "$objection\n" if $objection;

  my $is_lossless = gather_wal($survey, $situation);
  note_promotion($survey, $situation, $is_lossless);
  my @followers = lead_followers($survey, $situation->{primary});
  unlock_voters($survey);
  promote($survey);
  return make_known($survey, $situation, $is_lossless, @followers);
}

1;
