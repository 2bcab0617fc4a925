# Watches a primary from its own host: what it has to tell the voters, and whether it can still do its job.
#
# A report has: server, epoch, timeline, position (flushed), time; names and level, the rule for commits; since, the
# position from which that rule has held; loaded, when the configuration was last read; slots, the logical ones; roster.
package Heartbeat;
use 5.030;
use warnings;
use experimental 'signatures';
use IO::Socket::UNIX;
use List::Util qw(head max);
use Cluster qw(cluster run_file own_promotion own_roster);
use Host qw(read_file replace_file decoded encoded now as_owner);
use Proof 'rule_since';
use Server qw(data_file local_link socket_file);
use Session;

my $INTERVAL = 0.25;

# How old the position may be that the members keep on disk.
my $TELL_SECONDS = 5;

# WAL that waits this long is flushed on purpose, to see whether that works. An idle primary is not made to write.
my $QUIET_SECONDS = 1;

# At the end of a page, the place for the next record is past the next page's header.
my ($PAGE_BYTES, $PAGE_HEADER_BYTES) = (8192, 40);

# From PostgreSQL's protocol, and pg_isready's exit codes.
my ($TLS_REQUEST, $REJECTING) = (80_877_103, 1);

# A report has to fit into one argument of a command.
my $MOST_SLOTS = 100;

my $REPORT = <<~"SQL";
  pg_current_wal_flush_lsn() - '0/0' as position, pg_current_wal_insert_lsn() - '0/0' as inserted,
  ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::int as timeline,
  current_setting('synchronous_standby_names') as names, current_setting('synchronous_commit') as level,
  (select split_part(setting, '=', 2) from pg_db_role_setting, unnest(setconfig) as setting
    where setdatabase = 0 and setrole = 0 and setting like 'synchronous_commit=%') as level_for_all_roles,
  extract(epoch from pg_conf_load_time()) as loaded, extract(epoch from now()) as time,
  array(select slot_name from pg_get_replication_slots() where slot_type = 'logical' and not temporary
         order by 1 limit $MOST_SLOTS) as slots
  SQL

# Logical decoding sends a message only to the consumers of its own database.
my @FLUSH =
  ('true as flushed', 'set local synchronous_commit = local', q{select pg_logical_emit_message(true, 'pgsteady', '')});

# It may reject connections for $recovery_seconds, as it does in crash recovery.
sub new ($class, $postmaster, $recovery_seconds) {

  # The session has to see the server's own synchronous_commit.
  my $options = cluster()->{sessionOptions} =~ s/-c synchronous_commit=\w+//r . ' -c lock_timeout=500ms';
  return bless {
    postmaster => $postmaster,
    options => $options,
    recovery_seconds => $recovery_seconds,
    report => decoded(read_file(run_file('report'))),
    answered => 0,
    moved => now(),
    all_flushed => now(),
  }, $class;
}

sub sessions ($self) {
  return $self->{session} // ();
}

# The last one stands while the server cannot be asked.
sub report ($self) {
  return $self->{report};
}

sub all_but_position ($report) {
  return encoded([$report->@{qw(epoch names level since roster slots)}]);
}

# Whether the report that this member keeps on disk is out of date.
sub has_news_for ($self, $member) {
  my ($report, $told) = ($self->{report}, $self->{told}{ $member->{id} });
  return 0 if !$self->{answered};
  return 1 if !$told;
  my $is_time = now() > $told->{at} + $TELL_SECONDS;
  return $is_time if !$told->{has_heard};
  return all_but_position($report) ne all_but_position($told->{report})
    || ($is_time && $report->{position} != $told->{report}{position});
}

sub told ($self, $member, $report, $has_heard) {
  return $self->{told}{ $member->{id} } = { report => $report, has_heard => $has_heard, at => now() };
}

sub take_report ($self, $row) {
  my ($before, $roster) = ($self->{report}, own_roster());
  my $report = {
    $row->%{qw(timeline position time names loaded slots)},
    level => $row->{level_for_all_roles} // $row->{level},
    server => cluster()->{self},
    epoch => own_promotion()->{epoch},
    roster => $roster && { %$roster, slots => [head $MOST_SLOTS, ($roster->{slots} // [])->@*] },
    seen => now(),
  };
  $report->{since} = rule_since($before, $report);
  replace_file(run_file('report'), encoded($report));
  $self->{report} = $report;
  $self->{moved} = now() if !$before || $report->{position} != $before->{position};
  my $header = $row->{position} % $PAGE_BYTES == 0 ? $PAGE_HEADER_BYTES : 0;
  $self->{all_flushed} = now() if $row->{inserted} <= $row->{position} + $header;

  # A session keeps what ALTER ROLE ALL had set at its login.
  $self->{session}->hang_up if $self->{has_level_for_all_roles} && !defined $row->{level_for_all_roles};
  $self->{has_level_for_all_roles} = defined $row->{level_for_all_roles};
  return;
}

sub needs_flush ($self) {
  my $long_ago = now() - $QUIET_SECONDS;
  return 0 if !$self->{session}->is_open || $self->{is_flushing} || $self->{moved} > $long_ago;
  return $self->{all_flushed} < $long_ago || ($self->{ping_began} // now()) < $long_ago;
}

sub beat ($self) {
  $self->{session} = Session->new(local_link(), $self->{options})
    if !$self->{session} || (!$self->{session}->is_open && $self->{session}->is_ready);
  my $session = $self->{session};
  if (my $row = $session->take_answer) {
    $self->{answered} = now();
    $self->take_report($row) if !$row->{flushed};
  }
  $session->give_up_after($Session::LOGIN_SECONDS) if !$self->{is_flushing};
  return if !$session->is_ready || now() < $self->{answered} + $INTERVAL;
  $self->{is_flushing} = $self->needs_flush;
  return $session->ask($self->{is_flushing} ? @FLUSH : $REPORT);
}

# It answers a request for TLS before any login, and so whatever is locked.
sub await_postmaster () {
  my $socket = IO::Socket::UNIX->new(Peer => socket_file()) or return;
  syswrite $socket, pack 'N N', 8, $TLS_REQUEST;
  return sysread $socket, my $answer, 1;
}

# Runs in a child, and gives whether the server accepts connections. A flush that fails is a PANIC, after which it
# rejects them. One that has none free still accepts them, and so does one whose logins wait for a lock.
# Touching the directory hangs where a flush would, even if nobody is writing.
sub ping () {
  utime undef, undef, data_file('pg_wal');
  await_postmaster();
  system as_owner(cluster()->{binDir} . '/pg_isready', '--quiet', '--timeout=5', '-d', local_link());
  return $? >> 8 != $REJECTING;
}

sub ping_began ($self) {
  return $self->{ping_began} = now();
}

sub ping_ended ($self, $is_accepting) {
  my $began = delete $self->{ping_began} // return;
  $self->{rejecting_since} = $is_accepting ? undef : $self->{rejecting_since} // $began;
  return;
}

# Why this primary should give way, if it should.
sub ailment ($self) {
  my $detect = cluster()->{detectSeconds};
  my $patience = max($detect, $Session::LOGIN_SECONDS);
  return "its WAL has not been flushed for $detect s" if $self->{is_flushing} && $self->{session}->waited > $detect;
  return "it has not answered for $patience s" if $self->{ping_began} && now() > $self->{ping_began} + $patience;
  my $allowed = $self->{answered} ? $detect : $self->{recovery_seconds};
  return "it has rejected connections for $allowed s"
    if $self->{rejecting_since} && now() > $self->{rejecting_since} + $allowed;
  return;
}

1;
