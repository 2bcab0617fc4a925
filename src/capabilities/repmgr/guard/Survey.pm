# Asks the members how they stand. Each that answers has a `state`:
#   standby, timeline, position   its role, and how far the WAL that it holds goes
#   replayed                      how much of that it has replayed
#   link, is_streaming            its primary_conninfo, and whether that works
#   is_cut_off                    nothing more can arrive, and `position` is certain
#   has_replayed                  it has also replayed all of that
#   paused, blocked               its replay waits for pg_wal_replay_resume(), or for a query
#   was_expelled                  it was promoted by hand and fenced, and has not been rewound
#   promotion, roster, reports    what its files say
#   rival                         the id of another member whose claim is live there
#   guard                         { applying, in_handover, unfit }, if its guard runs
package Survey;
use 5.030;
use warnings;
use experimental 'signatures';
use Cluster qw(cluster self_member promotion_in roster_in);
use Host qw(decoded now);
use Lease 'rival_in';
use Session qw(literal listen_to await_answers);
use Votes qw(reading_query vote_session);

my ($PATIENCE, $OLDEST_STATE) = (3, 2);

# After a restart the received position is null, until the WAL on disk is replayed.
my $WAL = <<~'SQL';
  pg_is_in_recovery() as standby, current_setting('primary_conninfo') as link,
  pg_read_file('standby.signal', 0, 100, true) like 'promoted by hand%' as was_expelled,
  (select ('x' || left(max(name), 8))::bit(32)::int from pg_ls_waldir() where name ~ '^[0-9A-F]{24}$') as timeline,
  coalesce(greatest(pg_last_wal_receive_lsn(), pg_last_wal_replay_lsn()) - '0/0', 0) as position,
  coalesce(pg_last_wal_replay_lsn() - '0/0', 0) as replayed,
  pg_last_wal_receive_lsn() is not null as has_received, (select status from pg_stat_wal_receiver) as receiver,
  case when pg_is_in_recovery() then pg_is_wal_replay_paused() end as paused,
  (select wait_event_type || ':' || wait_event from pg_stat_activity where backend_type = 'startup') as replay_awaits
  SQL

sub query_for ($member) {
  my %files = (record => 'record.json', note => 'work/promotion.conf', heard => 'work/heard.json');
  my @reads =
    map { 'pg_read_file(' . literal("$member->{stateDir}/$files{$_}") . ", 0, 10000000, true) as $_" } sort keys %files;
  return join ', ', $WAL, @reads, reading_query($member, 'claim|released|report|guard');
}

sub state_in ($row) {
  my ($files, $awaits, $recorded) = ($row->{files}, $row->{replay_awaits} // '', decoded($row->{record}));
  my @told = map { pack 'H*', ($files->{$_}{text} // '') =~ s/\s//gr } grep { /\Areport\./ } keys %$files;
  my $guard = decoded(($files->{'guard.status'} // {})->{text});
  my $is_idle = $awaits =~ /:(?:RecoveryWalStream|RecoveryRetrieveRetryInterval)\z/;
  my $is_alone = $row->{link} eq '' && !defined $row->{receiver};
  return {
    $row->%{qw(standby timeline position replayed link paused was_expelled)},
    is_streaming => ($row->{receiver} // '') eq 'streaming',
    is_cut_off => $is_alone && ($is_idle || $row->{has_received}),
    has_replayed => $is_alone && $is_idle,
    blocked => scalar($awaits =~ /\A(?:Lock|BufferPin):|:RecoveryConflict/),
    promotion => promotion_in($recorded, $row->{note}),
    roster => scalar roster_in($recorded),
    reports => [grep { $_ } map { decoded($_) } @told, $row->{heard}],
    rival => rival_in($row, self_member()->{id}, cluster()->{detectSeconds}),
    guard => $guard && $guard->{until} > $row->{uptime} ? $guard : undef,
  };
}

sub new ($class, @members) {
  return bless { members => [map { +{ %$_, session => vote_session($_), heard => 0 } } @members] }, $class;
}

sub sessions ($self) {
  return map { $_->{session} } $self->{members}->@*;
}

sub present ($self) {
  return grep { $_->{session}->is_open && $_->{heard} > now() - $OLDEST_STATE } $self->{members}->@*;
}

sub own_fault ($self) {
  my ($own) = grep { $_->{id} == self_member()->{id} } $self->{members}->@*;
  return $own->{session}->fault;
}

sub take_answers ($self) {
  for my $member ($self->{members}->@*) {
    my $row = $member->{session}->take_answer or next;
    $member->@{qw(state heard)} = (state_in($row), now());
  }
  return;
}

# Asks whoever is not busy with an earlier question, and listens for that long. No member can hold it up.
sub poll ($self, $seconds) {
  $_->{session}->ask(query_for($_)) for grep { $_->{session}->is_ready } $self->{members}->@*;
  my $end = now() + $seconds;
  while ((my $remaining = $end - now()) > 0) {
    listen_to($remaining, $self->sessions);
  }
  $_->give_up_after($PATIENCE) for $self->sessions;
  $self->take_answers;
  return $self->present;
}

# Has each of @members run the statements that $statements_for gives it, and waits. Gives those that have.
sub order ($self, $statements_for, @members) {
  my @sessions = map { $_->{session} } @members;
  await_answers($PATIENCE, @sessions);
  $_->{session}->take_answer for @members;
  $_->{session}->ask(query_for($_), $statements_for->($_)) for @members;
  await_answers($PATIENCE, @sessions);
  $self->take_answers;
  return grep { $_->{session}->is_open } @members;
}

sub refresh ($self, @members) {
  return $self->order(sub ($) { }, @members);
}

# Waits until each member has answered or failed, or $is_enough of those that have.
sub first_answers ($self, $is_enough) {
  my @members = $self->{members}->@*;
  $_->{session}->ask(query_for($_)) for @members;
  while (grep { $_->{session}->waited } @members) {
    listen_to(0.02, $self->sessions);
    $_->give_up_after($PATIENCE) for $self->sessions;
    $self->take_answers;
    last if $is_enough->(grep { $_->{state} } @members);
  }
  return grep { $_->{state} } @members;
}

sub hang_up ($self) {
  $_->hang_up for $self->sessions;
  return;
}

1;
