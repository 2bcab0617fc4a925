# What repmgrd runs on the standby that it has elected.
#   validate   makes sure that no primary holds a lease, has a majority note the promotion, and gathers all the WAL
#   promote    takes the lease, and promotes
# If the first fails, repmgrd holds the election again. It never repeats the second, so all that may fail comes first.
use strict;
BEGIN { require(__FILE__ =~ s{[^/]*$}{common.pl}r) }
our ($HERE, $CLUSTER, @MEMBERS, $SELF, $MAJORITY, $STATE, $DATA, $JSON, $LEASE_LOCK, $WANTED_LOCK);

my $DETECT = $CLUSTER->{detectSeconds};
END { close_session $_->{session} for @MEMBERS }

sub refuse {
  my ($reason) = @_;
  my $said = "$STATE/work/last-refusal";
  if (read_file($said) ne $reason || -M $said > 1 / 24) {
    write_file $said, $reason;
    record_event 'failover', 'failed', "$SELF->{name} is elected, and is not promoted: $reason";
  }
  print "Not promoting: $reason.\n";
  exit 1;
}

sub names { list_of map { $_->{name} } @_ }

# These members' names, and then the words that go with one of them or with several.
sub sentence {
  my ($for_one, $for_several, @members) = @_;
  return names(@members) . ' ' . (@members == 1 ? $for_one : $for_several);
}

sub too_few_voters {
  my $needed = "and it takes $MAJORITY";
  return "no voter can be reached that has given up on the primary, $needed" if !@_;
  return 'of the voters, only ' . sentence('can be reached and has', 'can be reached and have', @_) . " given up on the primary, $needed";
}

sub answering { grep { $_->{state} && $_->{session}{socket} } @MEMBERS }

# Asks each of these members, and gives those that answer in time.
sub ask_each {
  my ($query, $before, @members) = @_;
  send_query $_->{session}, $query->($_), $before && $before->($_) for @members;
  await_answers 3, map { $_->{session} } @members;
  return grep { $_->{session}{socket} && ($_->{state} = { %{ $_->{state} }, %{ $_->{session}{answer} } }) } @members;
}

# Each commit is on `count` of the N that are listed, so any N - count + 1 of them include one that has it.
sub proves {
  my ($quorum, @members) = @_;
  my %present = map { $_->{name} => 1 } @members;
  return !$quorum || grep({ $present{$_} } @{ $quorum->{standbys} }) > @{ $quorum->{standbys} } - $quorum->{count};
}

# A voter that has just restarted has forgotten a lease that the primary may still count on.
sub take_locks {
  my ($old) = @_;
  my $lock = qq{, (select now() - backend_start > interval '$DETECT s' from pg_stat_activity where backend_type = 'checkpointer') and pg_try_advisory_lock($LEASE_LOCK) as locked};
  $_->{session} = open_session $_->{link}, "-c idle_session_timeout=600s" for @MEMBERS;
  send_query $_->{session}, state_query($_) . $lock for @MEMBERS;
  for (my $start = now; ;) {
    listen_to 0.05, map { $_->{session} } @MEMBERS;
    $_->{state} = delete $_->{session}{answer} for grep { $_->{session}{answer} } @MEMBERS;
    my @locked = grep { $_->{votes} && $_->{state}{locked} } answering;
    my $unheard = grep { !$_->{state} && $_->{session}{socket} && $_->{name} ne $old } @MEMBERS;
    last if @locked >= $MAJORITY && (!$unheard || now > $start + 1.2);
    refuse too_few_voters @locked if now > $start + 4;
    # A primary that is still starting gives way when asked, so it is asked only if this could succeed.
    my @standbys = grep { $_->{state}{standby} || $_->{witness} } answering;
    my $is_hopeful = grep({ $_->{votes} } @standbys) >= $MAJORITY && proves((member_named($old) // {})->{quorum}, @standbys);
    my $want = $is_hopeful ? "select pg_advisory_lock_shared($WANTED_LOCK);" : '';
    send_query $_->{session}, state_query($_) . $lock, $want for grep { !$_->{state}{locked} && !$_->{session}{asked} && now > $_->{session}{answers} + 0.1 } answering;
  }
  close_session $_->{session} for grep { !$_->{state} } @MEMBERS;
  await_answers 1, map { $_->{session} } answering;
  # What it knows is read again, now that no primary can get a lease there.
  ask_each \&state_query, undef, answering;
  refuse 'a voter has gone away' if $MAJORITY > grep { $_->{votes} && $_->{state}{locked} } answering;
  refuse 'it does not answer itself' if !grep { $_ == $SELF } answering;
}

# The primary that is being replaced. A promotion that this server's timeline does not show may never have happened.
sub replaced {
  my ($promotion, $timeline) = @_;
  return $promotion->{from} && $timeline <= $promotion->{from}{timeline} ? $promotion->{from}{server} : $promotion->{server};
}

# The standbys of which `count` have each commit that was acknowledged, if commits are synchronous.
sub quorum_of {
  my ($old, $latest) = @_;
  my ($record) = sort { $b->{promotion}{epoch} <=> $a->{promotion}{epoch} || $b->{serial} <=> $a->{serial} } map { eval { $JSON->decode($_->{state}{record}) } } answering;
  my @unknown = grep { $_->{built} && $_->{promotable} && !member_named($_->{name}) } @{ $record->{members} };
  refuse 'an apply was changing the voters, and it does not know ' . names @unknown if @unknown;
  my $promised = $record->{synchronous};
  my $listed = (member_named($old) // {})->{quorum};
  return if !$promised && !$listed;
  refuse 'no synchronous quorum is on record, since an apply was changing it' if !$promised;
  refuse "$latest->{server} may have been promoted, and cannot be asked" if $latest->{server} ne $old && !grep { $_->{name} eq $latest->{server} } answering;
  return $promised if $promised->{primary} eq $old;
  return $listed // refuse "the synchronous list of $old is not known";
}

sub covers { $_[0]{timeline} > $_[1]{timeline} || ($_[0]{timeline} == $_[1]{timeline} && $_[0]{position} >= $_[1]{position}) }

# A position counts only once nothing more can arrive, and all that has arrived is replayed. Gives those that get there.
sub settled {
  my ($is_enough, @members) = @_;
  my $final = q{, current_setting('primary_conninfo') = '' and not exists (select from pg_stat_wal_receiver) and exists (select from pg_stat_activity
    where backend_type = 'startup' and wait_event in ('RecoveryWalStream', 'RecoveryRetrieveRetryInterval')) as final,
    pg_last_wal_replay_lsn() - '0/0' as replayed};
  my ($start, $moved, $progress, @done) = (now, now);
  while (@members && now < $moved + 20 && !(now > $start + 2 && $is_enough->(@done))) {
    @members = ask_each sub { state_query($_[0]) . $final }, undef, @members;
    $_->{state}{position} = $_->{state}{replayed} for @members;
    push @done, grep { $_->{state}{final} } @members;
    @members = grep { !$_->{state}{final} } @members;
    my $positions = join ' ', map { $_->{state}{position} } @members;
    ($moved, $progress) = (now, $positions) if $positions ne $progress;
    sleep 0.02 if @members;
  }
  return @done;
}

sub run_here { !system 'perl', "$HERE/follow.pl", @_ or refuse 'its own configuration cannot be changed' }

# repmgr goes by what a standby has received since its start, and passes over those of priority 0.
sub catch_up_with {
  my ($source) = @_;
  run_here 'borrow', $source->{id};
  for (my ($moved, $position) = now; now < $moved + 5 && $SELF->{state}{position} < $source->{state}{position}; sleep 0.02) {
    ask_each \&state_query, undef, $SELF or last;
    ($moved, $position) = (now, $SELF->{state}{position}) if $position != $SELF->{state}{position};
  }
  run_here 'cut';
  ask_each sub { 'true' }, sub { 'select pg_sleep(0.05);' }, $SELF;
}

sub validate {
  refuse 'an apply is under way' if is_applying;
  my $known = own_promotion;
  take_locks $known->{server};
  my @servers = grep { !$_->{witness} } answering;
  refuse 'an apply is under way' if grep { $_->{state}{paused} } @servers;
  my @serving = grep { !$_->{state}{standby} } @servers;
  refuse sentence 'is a primary', 'are primaries', @serving if @serving;
  my $timeline = $SELF->{state}{timeline};
  my @later = grep { $_->{state}{timeline} > $timeline } @servers;
  refuse sentence('has', 'have', @later) . ' followed a later promotion' if @later;
  my ($latest) = sort { $b->{epoch} <=> $a->{epoch} } map { promotion_in @{ $_->{state} }{qw(record note)} } answering;
  my $old = replaced $latest, $timeline;
  my $quorum = quorum_of $old, $latest;
  my $proves = sub { proves $quorum, @_ };
  my $unproven = $quorum && 'too few of ' . list_of(@{ $quorum->{standbys} }) . ' can show that it has every acknowledged commit';
  refuse $unproven if !$proves->(@servers);

  my $promotion = { version => 1, epoch => $latest->{epoch} + 1, server => $SELF->{name}, from => { server => $old, timeline => $timeline } };
  my @told = ask_each sub { 'true' }, sub { remotely $_[0], 'vote', packed $promotion }, answering;
  refuse 'too few voters have noted it' if $MAJORITY > grep { $_->{votes} && $_->{state}{locked} } @told;

  my @direct = grep { !$_->{witness} && !$_->{delayed} && ($_ == $SELF || !$_->{upstream} || $_->{upstream} eq $old) } @told;
  my $is_enough = sub { $proves->(@_) && grep { $_ == $SELF } @_ };
  my @final = settled $is_enough, @direct;
  refuse $unproven || 'it does not finish replaying its WAL' if !$is_enough->(@final);
  my ($furthest) = sort { $b->{state}{position} <=> $a->{state}{position} } grep { !covers $SELF->{state}, $_->{state} } @final;
  if ($furthest) {
    catch_up_with $furthest;
    settled sub { @_ }, $SELF or refuse 'it does not finish replaying its WAL';
  }
  refuse $unproven if !$proves->(grep { covers $SELF->{state}, $_->{state} } @final);

  $promotion->{lossless} = $quorum && $quorum->{commit} ne 'remote_write' ? JSON::PP::true : JSON::PP::false;
  run_here 'note', packed $promotion;
  my @followers = grep { $_ != $SELF && !$_->{witness} && (!$_->{upstream} || $_->{upstream} eq $old || $_->{name} eq $old) } @MEMBERS;
  ask_each sub { 'true' }, sub { join '', map { slot_for $_ } @followers }, $SELF;
  # They stream from it already, so that they can confirm its first commit.
  ask_each sub { 'true' }, sub { remotely $_[0], 'link', $SELF->{id} }, grep { $_->{state} && $_->{session}{socket} } @followers;
}

# Other people's slots on the old primary, but for those of which this server has a synced copy.
sub stranded_slots {
  my ($session) = @_;
  my $answer = ask $session, "array(select slot_name from pg_replication_slots where wal_status <> 'lost') as slots" or return;
  my %is_here = map { $_ => 1 } @{ $answer->{slots} };
  my $recorded = eval { $JSON->decode(read_file "$STATE/record.json")->{foreignSlots} } // [];
  return grep { !$is_here{$_} } @$recorded;
}

sub promote {
  my $session = open_session local_link 'repmgr';
  # Its own vote is part of its majority, so no rival may have that from here on.
  ask $session, 'true', "select pg_advisory_lock_shared($LEASE_LOCK);", 30 or refuse 'another election is under way';
  my $promotion = own_promotion;
  $promotion->{server} eq $SELF->{name} && defined $promotion->{lossless} or refuse 'another election has come between';
  write_file "$STATE/work/promoting", "$$\n";
  for (my $start = now; read_file($CLUSTER->{leaseFile}) !~ / $$\n/; sleep 0.01) {
    refuse 'its guard gets no lease from a majority of the voters' if now > $start + 60;
  }
  own_promotion->{epoch} == $promotion->{epoch} or refuse 'another election has come between';
  my $answer = ask $session, 'pg_is_in_recovery() as standby', 'select pg_promote(false);';
  for (my $start = now; $answer && $answer->{standby} && now < $start + 600; sleep 0.01) { $answer = ask $session, 'pg_is_in_recovery() as standby' }
  $answer && !$answer->{standby} or refuse 'PostgreSQL has not carried the promotion out';
  ask $session, 'true', register_as_primary;
  my @stranded = stranded_slots $session;
  close_session $session;
  unlink "$STATE/work/last-refusal";
  my $loss = $promotion->{lossless} ? 'no acknowledged commit is lost' : 'acknowledged commits may be lost';
  my $strands = @stranded ? '; this strands the slot ' . list_of(@stranded) : '';
  record_event 'failover', 'done', "promoted in place of $promotion->{from}{server}; $loss$strands";
}

$ARGV[0] eq 'promote' ? promote : validate;
exit 0;
