# Lets this server take writes only while it holds a lease from a majority of the voters, whatever repmgrd is doing.
# A voter's part of the lease is a shared lock, which that server itself frees once the session has been silent for
# detectAfter. The guard counts on it for less than that, and a candidate needs the same lock, alone, on a majority.
# With the argument `try`, it only says whether a majority can be reached.
use strict;
BEGIN { require(__FILE__ =~ s{[^/]*$}{common.pl}r) }
our ($HERE, $CLUSTER, @MEMBERS, $SELF, $MAJORITY, $STATE, $DATA, $LEASE_LOCK, $WANTED_LOCK);

my ($INTERVAL, $MARGIN) = (0.25, 1.5);
my ($DETECT, $LEASE_FILE) = @$CLUSTER{qw(detectSeconds leaseFile)};
my $TERM = $DETECT - $MARGIN;
my @voters = grep { $_->{votes} && $_ != $SELF } @MEMBERS;
my $needed = $MAJORITY - ($SELF->{votes} ? 1 : 0);
my $QUESTION = qq{coalesce(current_setting('pgsteady.promotion', true), '0')::bigint as epoch,
  case when pg_is_in_recovery() then 0 else ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::int end as timeline,
  case when pg_try_advisory_lock($WANTED_LOCK) then not pg_advisory_unlock($WANTED_LOCK) else true end as wanted};

if ($ARGV[0] eq 'try') {
  my @sessions = map { open_session $_->{link} } @voters;
  send_query $_, 'true' for @sessions;
  await_answers 5, @sessions;
  my @silent = map { $sessions[$_]{answer} ? () : $voters[$_]{name} } 0 .. $#voters;
  close_session $_ for @sessions;
  @voters - @silent >= $needed or die 'This server cannot log in to ' . list_of(@silent) . ", and would stop for want of a majority.\n";
  exit;
}

# A lease outlives a restart of the guard. One that ran out meanwhile gets the grace of a primary that has none yet.
my ($expires, $holder) = split ' ', read_file $LEASE_FILE;
undef $expires if $expires < now + 1;
my ($shy_until, $checked, $tended, $tender, $grace) = (0, 0, 0);

sub tell_systemd {
  socket my $socket, AF_UNIX, SOCK_DGRAM, 0 or return;
  send $socket, $_[0], 0, pack_sockaddr_un($ENV{NOTIFY_SOCKET} =~ s/^@/\0/r) if $ENV{NOTIFY_SOCKET};
}

sub pid_in {
  my ($path, $program) = @_;
  my ($pid) = read_file($path) =~ /\A(\d+)/ or return 0;
  return is_alive($pid) && read_file("/proc/$pid/cmdline") =~ $program ? $pid : 0;
}

# The process that takes writes, or is waiting to: a postmaster, its launcher, or a promotion.
sub claimant {
  my $postmaster = postmaster;
  my $is_standby = -e "$DATA/standby.signal";
  return $postmaster if $postmaster && (!$is_standby || $postmaster == $holder);
  return $is_standby ? $postmaster && pid_in("$STATE/work/promoting", qr/elect\.pl/) : pid_in("$STATE/work/claim", qr{/start\0|/postgres\0});
}

sub release {
  unlink $LEASE_FILE;
  ($expires, $holder, $grace) = ();
  for my $voter (@voters) {
    close_session $voter->{session};
    delete @$voter{qw(session until due)};
  }
}

# An immediate shutdown ends every session at once. The unit then starts again, and waits for a lease.
sub fence {
  my ($reason) = @_;
  if (my $postmaster = postmaster) {
    my @children = map { m{(\d+)} } grep { read_file($_) =~ /\) \S $postmaster / } glob '/proc/[0-9]*/stat';
    kill 'QUIT', $postmaster, @children;
    for (1 .. 30) { sleep 0.01 if grep { is_alive $_ } $postmaster, @children }
    kill 'KILL', grep { is_alive $_ } $postmaster, @children;
    print "PostgreSQL is stopped: $reason.\n";
    record_event 'fence', 'done', "it has stopped taking writes: $reason";
    system 'systemctl', 'restart', '--no-block', $CLUSTER->{unit};
  }
  release;
}

# Gives the reason to stop at once, if a voter has one.
sub hear {
  my ($voter) = @_;
  my $session = $voter->{session};
  my $answer = delete $session->{answer} or return;
  my $own = own_promotion;
  if ($answer->{epoch} > $own->{epoch} || (!$voter->{witness} && $answer->{timeline} && $answer->{timeline} > own_timeline)) {
    close_session $session;
    $voter->{due} = now + 1;
    # An apply records a switchover on each server in turn.
    return is_applying ? undef : "$voter->{name} knows of a later promotion";
  }
  @$voter{qw(until due)} = ($session->{answers} + $TERM, now + $INTERVAL);
  # No apply writes its record to the witness.
  $voter->{before} = remotely $voter, 'note', packed $own if $voter->{witness} && $answer->{epoch} < $own->{epoch};
  return if !$answer->{wanted} || now < $checked + 1 || -e "$DATA/standby.signal" || !postmaster;
  $checked = now;
  my $ready = !system as_owner "$CLUSTER->{binDir}/pg_isready", '--quiet', '--timeout=1', '-d', local_link 'postgres';
  return if $ready;
  $shy_until = now + $DETECT + 3;
  return 'it takes no connections, and a standby has been elected';
}

sub renew {
  my ($voter) = @_;
  my $session = $voter->{session};
  # Closing the session frees the lock, so it stays open for as long as that is counted on.
  close_session $session if $session && $session->{asked} && now > $session->{asked} + ($voter->{until} > now ? $TERM : 2);
  return if ($session && $session->{asked}) || now < $voter->{due};
  if (!$session || !$session->{socket}) {
    $session = $voter->{session} = open_session $voter->{link}, "-c idle_session_timeout=${DETECT}s -c lock_timeout=1s";
    $voter->{before} = "select pg_advisory_lock_shared($LEASE_LOCK);";
  }
  $voter->{due} = now + $INTERVAL;
  send_query $session, $QUESTION, delete $voter->{before};
}

sub keep_lease {
  my ($claimant) = @_;
  renew $_ for @voters;
  listen_to 0.05, map { $_->{session} } @voters;
  my ($objection) = grep { $_ } map { scalar hear $_ } @voters;
  if ($objection && postmaster) { return fence $objection }
  my $until = (sort { $b <=> $a } map { $_->{until} // 0 } @voters)[$needed - 1];
  if ($until > now && ($until > $expires || $claimant != $holder)) {
    ($expires, $holder) = ($until, $claimant);
    write_file $LEASE_FILE, "$expires $holder\n";
    unlink "$HERE/alone";
  }
  # A plan starts or promotes a primary before it has a lease. No standby is promoted while that run holds the locks.
  if (!$expires && !-e "$HERE/alone" && postmaster && !-e "$DATA/standby.signal") {
    $grace //= now + $TERM;
    $grace = now + 0.5 if now > $grace - 0.5 && is_applying;
    return fence 'it gets no lease from a majority of the voters' if now > $grace;
  }
  fence 'it cannot reach a majority of the voters' if $expires && now > $expires;
}

require "$HERE/tend.pl";
tell_systemd 'READY=1';
while (1) {
  tell_systemd 'WATCHDOG=1';
  my $claimant = now > $shy_until && claimant;
  if ($claimant) { keep_lease $claimant }
  else {
    release if $expires || grep { $_->{session} } @voters;
    sleep 0.05;
  }
  undef $tender if $tender && waitpid $tender, POSIX::WNOHANG;
  next if $tender || now < $tended + 1;
  $tended = now;
  my $duty = duty() or next;
  next if $tender = fork // next;
  close $_->{session}{socket} for grep { $_->{session} && $_->{session}{socket} } @voters;
  eval { $duty->(); 1 } or warn $@;
  POSIX::_exit(0);
}
