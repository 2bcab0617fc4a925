# Carries claims to the voters, and their readings back. This server's own vote is in local files, so that it counts
# before PostgreSQL runs. Lease.pm says what a reading means.
package Votes;
use 5.030;
use warnings;
use experimental 'signatures';
use Exporter 'import';
use List::Util 'any';
use Cluster qw(cluster members are_majority self_member vote_prefix own_promotion);
use Host qw(read_file replace_file decoded encoded now uptime);
use Lease qw(claims_in rival_in counted_until deadline_of);
use Session qw(literal);

our @EXPORT_OK = qw(reading_query own_reading own_guard_status write_own_vote_file vote_session $VERSION_1_LOCK);

# The guard and the election of pgsteady 0.1.0 know no claims. Its primary shares this lock on a majority, and its
# candidate needs it alone. So do ours, and a cluster that has both kinds still has one writer.
our $VERSION_1_LOCK = '1885828965, 1';

my $OLDEST_READING = 1;

sub vote_file ($member, $name) {
  return "$Cluster::VOTE_DIRECTORY/" . vote_prefix($member) . $name;
}

sub write_own_vote_file ($name, $text) {
  return replace_file(vote_file(self_member(), $name), $text);
}

sub own_guard_status () {
  return decoded(read_file(vote_file(self_member(), 'guard.status'))) // {};
}

# No view is named, since a lock on a catalog would hold that up.
my $UPTIME = q{split_part(pg_read_file('/proc/uptime', 0, 100), ' ', 1)::numeric};

# Ends a select list. The clock is read before the files, so that a claim which is renewed meanwhile is not missed.
sub reading_query ($member, $kinds = 'claim|released') {
  my ($directory, $prefix) = map { literal($_) } "$Cluster::VOTE_DIRECTORY/", vote_prefix($member);
  return <<~"SQL";
    uptime, coalesce(current_setting('pgsteady.promotion', true), '0')::bigint as epoch,
    (select coalesce(json_object_agg(name, json_build_object(
        'text', pg_read_file($directory || file, 0, 1000000, true),
        'age', extract(epoch from clock_timestamp() - (pg_stat_file($directory || file, true)).modification))), '{}')
       from pg_ls_dir($directory) as file, substr(file, length($prefix) + 1) as name
      where starts_with(file, $prefix) and name ~ '^($kinds)[.][a-z0-9]+\$') as files
    from (select $UPTIME as uptime offset 0) as clock
    SQL
}

sub own_reading () {
  my ($uptime, $prefix, %files) = (uptime(), vote_prefix(self_member()));
  opendir my $directory, $Cluster::VOTE_DIRECTORY or die "$Cluster::VOTE_DIRECTORY: $!\n";
  for my $name (map { /\A\Q$prefix\E((?:claim|released)\.[a-z0-9]+)\z/ } readdir $directory) {
    my $path = vote_file(self_member(), $name);
    $files{$name} = { text => read_file($path), age => time - ((stat $path)[9] // time) };
  }
  return { uptime => $uptime, epoch => 0, files => \%files, locked => 1 };
}

# The voter ends a session that has gone silent, and so frees its lock.
sub vote_session ($member) {
  my $cluster = cluster();
  return Session->new($member->{link}, "$cluster->{sessionOptions} -c idle_session_timeout=$cluster->{detectSeconds}s");
}

sub new ($class) {
  my %is_voter = map { $_ => 1 } map { @$_ } cluster()->{voterLists}->@*;
  my @votes = map { { member => $_, counted_until => 0, read_at => 0 } } grep { $is_voter{ $_->{id} } } members();
  $_->{session} = vote_session($_->{member}) for grep { $_->{member} != self_member() } @votes;
  return bless { votes => \@votes, id => self_member()->{id}, detect => cluster()->{detectSeconds} }, $class;
}

sub sessions ($self) {
  return map { $_->{session} // () } $self->{votes}->@*;
}

# A question that is under way may be a release, and is left to end.
sub hang_up ($self) {
  for my $session ($self->sessions) {
    $session->give_up_after($self->{detect});
    $session->hang_up if !$session->waited;
  }
  return;
}

sub answering ($self) {
  return grep { $_->{read_at} > now() - $OLDEST_READING } $self->{votes}->@*;
}

sub has_heard_majority ($self) {
  return are_majority(map { $_->{member} } $self->answering);
}

sub deadline ($self) {
  return deadline_of(cluster()->{voterLists}, { map { $_->{member}{id} => $_->{counted_until} } $self->{votes}->@* });
}

sub is_open ($self, $vote) {
  return 1 if $vote->{counted_until} > now();
  return $vote->{read_at} > now() - $OLDEST_READING && !defined rival_in($vote->{reading}, $self->@{qw(id detect)});
}

# Whether a voter knows of a promotion that this server does not.
sub is_replaced ($self) {
  my $epoch = own_promotion()->{epoch};
  return any { $_->{reading}{epoch} > $epoch } $self->answering;
}

# Without this, a claim would only keep others from a majority.
sub are_within_reach ($self) {
  return are_majority(map { $_->{member} } grep { $self->is_open($_) } $self->{votes}->@*);
}

# A sentence for each voter that does not count.
sub faults ($self) {
  my @faults;
  for my $vote (grep { $_->{counted_until} < now() } $self->{votes}->@*) {
    my $fault =
        $vote->{read_at} < now() - $OLDEST_READING && $vote->{session} ? 'cannot be asked: ' . $vote->{session}->fault
      : !$self->is_open($vote) ? "has another server's claim"
      : 'does not give its vote';
    push @faults, "$vote->{member}{name} $fault";
  }
  return @faults;
}

sub has_claims ($self) {
  return any { $_->{has_claim} } $self->answering;
}

# The files that this turn writes at a voter, as a map from name to text. The claim itself needs that voter's clock.
sub files_for ($self, $vote, $turn) {
  my %files;
  $files{"report.$self->{id}"} = unpack 'H*', encoded($turn->{report}) if $turn->{report};
  if ($turn->{release} && $vote->{has_claim}) {
    $vote->{counted_until} = 0;
    my $ends = claims_in($vote->{reading}, $self->{detect})->{ $self->{id} };
    $files{"released.$self->{id}"} = $ends if defined $ends;
    $vote->{has_claim} = 0;
  }
  return %files;
}

sub take_reading ($self, $vote, $reading, $turn) {
  $vote->@{qw(reading read_at)} = ($reading, now());
  return if !delete $vote->{is_claiming};
  $vote->{has_claim} = 1;
  my $until = counted_until(
    $self->%{qw(id detect)},
    reading => $reading,
    asked => $reading->{asked},
    answered => now(),
    counted_until => $vote->{counted_until},
    epoch => $turn->{is_candidate} ? $reading->{epoch} : own_promotion()->{epoch},
  );
  $vote->{counted_until} = $reading->{locked} || $turn->{is_standby} ? $until : 0;
  return;
}

sub visit_own ($self, $vote, $turn) {
  my ($asked, %files) = (now(), $self->files_for($vote, $turn));
  $files{"claim.$self->{id}"} = sprintf '%.2f', uptime() + $self->{detect} if $vote->{is_claiming};
  write_own_vote_file($_, "$files{$_}\n") for keys %files;
  return $self->take_reading($vote, { own_reading()->%*, asked => $asked }, $turn);
}

sub visit_other ($self, $vote, $turn) {
  my %files = $self->files_for($vote, $turn);
  my %values = map { $_ => literal($files{$_}) } keys %files;
  $values{"claim.$self->{id}"} = "$UPTIME + $self->{detect}" if $vote->{is_claiming};
  my @writes = map { "copy (select $values{$_}) to " . literal(vote_file($vote->{member}, $_)) } sort keys %values;
  my $lock = $vote->{is_claiming} ? "pg_try_advisory_lock_shared($VERSION_1_LOCK)" : 'pg_advisory_unlock_all() is null';
  return $vote->{session}->ask("$lock as locked, " . reading_query($vote->{member}), @writes);
}

# Takes in the answers that have come, and visits each voter that is due. $turn has:
#   interval     the time between two visits
#   claim        write a claim wherever the last reading allows one
#   release      give up the claims that were written
#   report       what a primary tells the voters
#   is_standby   the claimant is not promoted yet
#   is_candidate it has yet to learn of the last promotion, and to note its own
sub canvass ($self, $turn) {
  for my $vote ($self->{votes}->@*) {
    my $session = $vote->{session};
    if ($session) {
      my $reading = $session->take_answer;
      $self->take_reading($vote, $reading, $turn) if $reading;
      $session->give_up_after($self->{detect});
      next if !$session->is_ready;
    }
    next if now() < $vote->{read_at} + $turn->{interval};

    # The time of a login must not count against a claim, so a new session starts with a reading.
    $vote->{is_claiming} = $turn->{claim} && $self->is_open($vote) && (!$session || $session->is_open);
    $session ? $self->visit_other($vote, $turn) : $self->visit_own($vote, $turn);
  }
  return;
}

1;
