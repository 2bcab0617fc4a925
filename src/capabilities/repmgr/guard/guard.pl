#!/usr/bin/perl
# Lets this server take writes only while it holds the lease, and starts an election when nobody does. docs/lease.md has
# the protocol. This loop waits for nothing but its sessions, and writes only to memory: all else is a job, in a child.
use 5.030;
use warnings;
use experimental 'signatures';
use FindBin;
use lib $FindBin::Bin;
use Cluster qw(cluster other_members self_member own_file state_file is_entitled record_event);
use Jobs;
use Fitness qw(unfitness lacks_watchdog);
use Host qw(encoded now uptime is_alive is_stopped is_postgres signal_family as_owner reap_later tell_systemd);
use Lease qw(claimant_in next_move);
use Heartbeat;
use Server
  qw(data_file postmaster is_fenced control_state launcher read_lease write_lease read_wish stop_holder lock_holder);
use Session 'listen_to';
use Upkeep qw(maintain_server tell_member clean_history);
use Candidate qw(hears_holder stand_for_election has_successor);
use Votes 'write_own_vote_file';

# The time between two visits to a voter, and the same while writes are waiting for the lease.
my ($INTERVAL, $EAGER_INTERVAL) = (0.25, 0.02);

my $detect = cluster()->{detectSeconds};
my ($votes, $jobs) = (Votes->new, Jobs->new);
my $heartbeat;    # while this server is the primary
my $waiting = { pid => 0 };    # the claimant, since when, and whether it is frozen
my $killed = 0;    # a process that may linger, on a disk that hangs
my $shy_until = 0;
my $recovery_seconds = $detect;
my $chores_due = 0;

# The wish is read first: whoever made it waits until the fence is gone.
sub server_state () {
  my $wish = read_wish();
  my %server = (read_lease()->%*, postmaster => postmaster(), is_fenced => is_fenced());

  # A volume that has failed hides postmaster.pid, and not the process.
  $server{postmaster} ||= $server{holder} if is_postgres($server{holder});
  my $is_holder = $server{postmaster} == $server{holder};
  my $state = $server{postmaster} && ($server{is_fenced} ? $is_holder : !$is_holder) ? control_state() : 0;

  # A promotion removes the fence before it is complete, and could not be rewound if it were stopped in between.
  $server{is_fenced} ||= $state == $Server::IN_ARCHIVE_RECOVERY;
  $server{claimant} = claimant_in(
    %server,
    launcher => $server{postmaster} || $server{is_fenced} ? 0 : launcher(),
    candidate => $wish->{pid},
    is_promoting => $wish->{is_promoting},
    is_shut_down => $state == $Server::SHUT_DOWN,
  );
  $server{claimant} = 0 if $server{claimant} == $killed;
  $server{holds_lease} = $server{claimant} && $server{claimant} == $server{holder};
  $server{is_candidate} = $server{claimant} && $server{claimant} == $wish->{pid};
  $server{is_writable} = $server{postmaster} && !$server{is_fenced};
  $server{is_left_half_promoted} = $state == $Server::IN_ARCHIVE_RECOVERY && !$wish->{pid};
  return \%server;
}

sub may_take_lease ($server) {
  return 0 if !$server->{claimant} || now() < $shy_until || lacks_watchdog();
  return $server->{is_candidate} || !$votes->is_replaced;
}

sub visit_voters ($server) {
  my ($claimant, $holds_lease) = $server->@{qw(claimant holds_lease)};
  return $votes->hang_up if !$claimant && $server->{is_fenced} && !$votes->has_claims;
  my $claims = $holds_lease || (may_take_lease($server) && $votes->are_within_reach);

  # A primary that has only stopped keeps its claims, which give it the time to start again.
  my $releases = !$claims && ($claimant || $server->{is_fenced});
  my $is_eager = !$holds_lease && ($claims || $server->{is_fenced} || $waiting->{is_frozen});
  return $votes->canvass({
    interval => $is_eager ? $EAGER_INTERVAL : $INTERVAL,
    claim => $claims,
    release => $releases,
    report => $heartbeat && $heartbeat->report,
    is_standby => $server->{is_fenced},
    is_candidate => $server->{is_candidate},
  });
}

# A lease that has run out is never extended: its holder is stopped first.
sub extend_lease ($server) {
  my ($claimant, $deadline) = ($server->{claimant}, $votes->deadline);
  return if !$claimant || $deadline < now();
  return if $server->{holds_lease} && ($server->{deadline} < now() || $server->{deadline} >= $deadline);
  return if !$server->{holds_lease} && !may_take_lease($server);
  write_lease($deadline, $claimant);
  $server->@{qw(holds_lease deadline)} = (1, $deadline);
  return $jobs->start('end waiver', 1, sub () { unlink own_file('alone') }) if -e own_file('alone');
  return;
}

sub stop ($server, $reason) {
  $killed = $server->{claimant};
  return stop_holder($killed, $reason) if $killed == $server->{postmaster} || !$server->{is_fenced};
  return kill 'KILL', $killed;
}

# A plan knows it by the text in its standby.signal. It must stream from nobody: the next promotion may take the number
# of its timeline, and it would then be sent WAL that does not follow its own, and confirm commits with that.
sub expel ($server, $reason) {
  $killed = $server->{claimant};
  signal_family('KILL', $killed);
  say "PostgreSQL is stopped: $reason.";
  record_event('fence', 'done', "it has stopped taking writes: $reason. An apply offers to rewind it");
  my $fence = 'echo "promoted by hand" >"$0" && perl -MIO::Handle -e "STDIN->sync" <"$0"';
  my $cut_and_fence = sub () {
    system as_owner('perl', own_file('follow.pl'), 'cut');
    exec as_owner('sh', '-c', $fence, data_file('standby.signal'));
  };
  return $jobs->start('expel', 0, $cut_and_fence);
}

# Long enough for a dead primary's claims to run out, and for slow logins if no majority has answered.
sub has_waited_enough () {
  return now() > $waiting->{since} + $detect + 2 + ($votes->has_heard_majority ? 0 : $Session::LOGIN_SECONDS);
}

sub act_on ($server) {
  my $claimant = $server->{claimant};

  # The guard before this one may have left it frozen.
  $waiting = { pid => $claimant, since => now(), is_frozen => is_stopped($claimant) } if $waiting->{pid} != $claimant;
  my ($move, $reason) = next_move(
    %$server,
    is_overdue => now() > $server->{deadline},
    has_waited_enough => has_waited_enough(),
    $server->{holds_lease}
    ? ()
    : (is_entitled => is_entitled(), is_waived => -e own_file('alone') ? 1 : 0, is_replaced => $votes->is_replaced),
  );
  return stop($server, join '; ', $reason, $votes->faults) if $move eq 'stop';
  return expel($server, $reason) if $move eq 'expel';
  my $is_frozen = $move eq 'freeze';
  return if !$is_frozen == !$waiting->{is_frozen};
  signal_family($is_frozen ? 'STOP' : 'CONT', $claimant);
  say $is_frozen ? 'PostgreSQL is a primary with no lease, and is held still.' : 'PostgreSQL goes on.';
  return $waiting->{is_frozen} = $is_frozen;
}

sub keep_pulse ($server) {
  my $is_primary = $server->{holds_lease} && $server->{is_writable};
  if ($heartbeat && (!$is_primary || $heartbeat->{postmaster} != $server->{postmaster})) {
    $_->hang_up for $heartbeat->sessions;
    undef $heartbeat;
  }
  return if !$is_primary;
  $heartbeat //= Heartbeat->new($server->{postmaster}, $recovery_seconds);
  $recovery_seconds = $detect if $heartbeat->{answered};
  return $heartbeat->beat;
}

# It is killed before its lease is left to lapse, and stays out of the election that follows.
# If nobody wins that, its crash recovery starts over, and must get longer each time or it would never end.
sub give_way ($postmaster, $reason) {
  $recovery_seconds *= 4;
  $shy_until = now() + 2 * $detect + $Session::LOGIN_SECONDS;
  stop_holder($killed = $postmaster, "$reason, and a standby can take over");
  return write_lease(0, $postmaster);
}

sub start_primary_jobs () {
  my $watched = $heartbeat;
  $watched->ping_began
    if $jobs->start('ping', 1, \&Heartbeat::ping, sub ($is_accepting) { $watched->ping_ended($is_accepting) });
  my $on_successor = sub ($has_one) {
    my $ailment = $heartbeat && $heartbeat == $watched && $watched->ailment or return;
    return give_way($watched->{postmaster}, $ailment) if $has_one;
    say "PostgreSQL goes on although $ailment: no standby can take over." if !$watched->{is_warned}++;
  };
  $jobs->start('find successor', 1, \&has_successor, $on_successor) if $watched->ailment;
  for my $member (grep { $watched->has_news_for($_) } other_members()) {
    my $report = $watched->report;
    my $on_end = sub ($has_heard) { $watched->told($member, $report, $has_heard) };
    $jobs->start("tell $member->{id}", 0, sub () { tell_member($member, $report) }, $on_end);
  }
  return $jobs->start('clean history', 3600, \&clean_history);
}

sub do_chores ($server) {
  tell_systemd('WATCHDOG=1');
  reap_later();
  my $is_applying = (lock_holder() // 'guard ') !~ /\Aguard /;
  my $status = {
    until => uptime() + 2,
    applying => $is_applying,
    in_handover => -e state_file('handover') ? 1 : 0,
    unfit => scalar unfitness(),
    pid => $$,
    renews => $votes->deadline > now()
  };
  write_own_vote_file('guard.status', encoded($status));
  $jobs->start('upkeep', $server->{holds_lease} ? 5 : 2, sub () { maintain_server($server->{holds_lease}) });
  start_primary_jobs() if $heartbeat;
  my $is_voting_standby = $server->{postmaster} && $server->{is_fenced} && self_member()->{votes};
  return
       $is_voting_standby
    && !$server->{claimant}
    && !hears_holder()
    && $jobs->start('candidacy', $INTERVAL, \&stand_for_election);
}

local $SIG{PIPE} = 'IGNORE';
STDOUT->autoflush(1);
tell_systemd('READY=1');
while (1) {
  my $server = server_state();
  $killed = 0 if !is_alive($killed);
  unlink cluster()->{leaseFile} if $server->{holder} && !$server->{claimant} && $server->{holder} != $killed;
  keep_pulse($server);
  visit_voters($server);
  extend_lease($server);
  act_on($server) if $server->{claimant};
  $jobs->reap;

  if (now() > $chores_due) {
    $chores_due = now() + $INTERVAL;
    do_chores($server);
  }
  my $is_promotion_near = $server->{claimant} && $server->{is_fenced};
  listen_to($is_promotion_near ? 0.005 : 0.025, $votes->sessions, $heartbeat ? $heartbeat->sessions : ());
}
