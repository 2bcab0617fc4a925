# Keeps a session to each server, and asks for its role five times a second. From the answers it points a pooler at the
# primary, or answers a balancer's health checks. So both follow a failover with no workstation.
use strict;
BEGIN { require(__FILE__ =~ s{[^/]*$}{common.pl}r) }
our (%SETTING, @SERVERS);

my ($INTERVAL, $PATIENCE) = (0.2, 3);
my ($PSQL) = sort { $b cmp $a } grep { -x } map { "/usr/lib/postgresql/$_/bin/psql" } 10 .. 99;
my $QUESTION = <<'SQL' =~ s/\n(?=.)//gr;
select not standby, coalesce(current_setting('pgsteady.promotion', true), '0'),
  case when standby then '0' else left(pg_walfile_name(pg_current_wal_lsn()), 8) end,
  case when standby then pg_last_wal_replay_lsn() else pg_current_wal_flush_lsn() end - '0/0',
  exists (select from pg_stat_get_wal_receiver() where pid is not null), current_setting('recovery_min_apply_delay') <> '0'
  from pg_is_in_recovery() as standby;
SQL

# The last primary counts until there is a better one, and an older one never counts again.
my ($primary, @rank) = split ' ', read_file "$SETTING{run}/primary";
my %by_id = map { $_->{id} => $_ } @SERVERS;
my ($started, $answering) = (now);
unlink "$SETTING{run}/answering";

sub hang_up {
  my ($server) = @_;
  kill 'KILL', $server->{pid};
  waitpid $server->{pid}, 0;
  delete @$server{qw(pid session asked answer received)};
  $server->{due} = now + (++$server->{failures} < 15 ? $INTERVAL : 1);
}

sub ask {
  my ($server) = @_;
  if (!$server->{pid}) {
    socketpair my $ours, my $theirs, AF_UNIX, SOCK_STREAM, 0 or die "socketpair: $!\n";
    $server->{pid} = fork // die "fork: $!\n";
    if (!$server->{pid}) {
      open STDIN, '<&', $theirs and open STDOUT, '>&', $theirs or exit 1;
      # A server that stays away is reported now and then.
      open STDERR, '>', '/dev/null' if $server->{failures} % 60 > 1;
      exec $PSQL, '-XAtqw', '-v', 'ON_ERROR_STOP=1', '-d', $server->{link} or exit 1;
    }
    $server->{session} = $ours;
  }
  syswrite $server->{session}, $QUESTION;
  $server->{asked} = now;
}

sub listen_to {
  my ($server) = @_;
  sysread $server->{session}, $server->{received}, 4096, length $server->{received} or return hang_up $server;
  $server->{received} =~ s/\A(.*)\n// or return;
  my ($writable, $promotion, $timeline, $position, $streaming, $delayed) = split /\|/, $1;
  # Standbys are judged against the answer before, since theirs may be older than this one.
  $server->{earlier} = $server->{answer} ? $server->{answer}{position} : $position;
  $server->{answer} = { position => $position, streaming => $streaming eq 't', delayed => $delayed eq 't' };
  $server->{answer}{rank} = [$promotion, hex $timeline] if $writable eq 't';
  @$server{qw(asked failures due)} = (undef, 0, now + $INTERVAL);
}

sub compare_ranks { $_[0][0] <=> $_[1][0] || $_[0][1] <=> $_[1][1] }

sub choose_primary {
  my $before = "$primary @rank";
  my ($best) = sort { compare_ranks($b->{answer}{rank}, $a->{answer}{rank}) || ($b->{id} eq $primary) <=> ($a->{id} eq $primary) }
    grep { $_->{answer} && $_->{answer}{rank} } @SERVERS;
  if ($best && compare_ranks($best->{answer}{rank}, \@rank) >= 0) {
    print "$best->{id} is the primary\n" if $best->{id} ne $primary;
    ($primary, @rank) = ($best->{id}, @{ $best->{answer}{rank} });
  } elsif ($by_id{$primary} && $by_id{$primary}{answer} && !$by_id{$primary}{answer}{rank}) {
    print "$primary is a standby now\n";
    $primary = 'none';
  }
  write_file "$SETTING{run}/primary", "$primary @rank\n" if "$primary @rank" ne $before;
  my $now_answering = join '', map { "$_->{id}\n" } grep { $_->{answer} } @SERVERS;
  write_file "$SETTING{run}/answering", $answering = $now_answering if !defined $answering || $answering ne $now_answering;
}

# A transaction on a primary that was cut off would wait for as long as TCP keeps trying.
sub end_stranded_transactions {
  my %stranded = map { $_->{database} => 1 } grep { $_->{close_needed} } pgbouncer 'SHOW SERVERS';
  for my $name (map { '"' . s/"/""/gr . '"' } keys %stranded) {
    eval { pgbouncer "KILL $name" };
    pgbouncer "RESUME $name";
  }
}

sub tend_pooler {
  my $lock = try_hold or return;
  resume_pooler if -e "$SETTING{run}/paused";
  my $server = $by_id{$primary};
  # An answer from before a planned switchover must not undo it.
  return if !$server || !$server->{answer} || read_file("$SETTING{run}/released") >= $server->{due} - $INTERVAL;
  end_stranded_transactions if point_pooler_at @$server{qw(address port)};
}

sub takes_reads {
  my ($server) = @_;
  my ($answer, $source) = ($server->{answer}, $by_id{$primary});
  return 0 if !$answer || $answer->{rank} || $answer->{delayed};
  return 0 if read_file("$SETTING{run}/draining") eq $server->{id} && !try_hold;
  # With no primary, a standby is as recent as anything is.
  return 1 if !$source || !$source->{answer};
  return $answer->{streaming} && $source->{earlier} - $answer->{position} <= $SETTING{maxLag};
}

sub answer_check {
  my ($socket) = @_;
  sysread $socket, my $request, 4096;
  my ($port, $id) = $request =~ m{\bname=(\w+)/([^;]+);};
  my $up = $port eq 'write' ? $id eq $primary : $by_id{$id} && takes_reads $by_id{$id};
  syswrite $socket, 'HTTP/1.0 ' . ($up ? '200 Yes' : '503 No') . "\r\nContent-Length: 0\r\n\r\n";
}

my ($listener, @checks, $complaint);
if ($SETTING{kind} eq 'balancer') { open $listener, '+<&=', 3 or die "systemd has passed no socket: $!\n" }
$PSQL or die "This host has no psql.\n";
for (my $tended = 0; ;) {
  my $now = now;
  for my $server (@SERVERS) {
    if ($server->{asked}) { hang_up $server if $now > $server->{asked} + $PATIENCE }
    elsif ($now >= $server->{due}) { ask $server }
  }
  my $informed = $now > $started + 2 || !grep { !$_->{answer} && !$_->{failures} } @SERVERS;
  my $readable = '';
  vec($readable, fileno $_, 1) = 1 for @checks, grep { $_ } $informed && $listener, map { $_->{session} } @SERVERS;
  next if select($readable, undef, undef, $INTERVAL / 4) < 0;
  my $is_ready = sub { $_[0] && vec $readable, fileno $_[0], 1 };
  listen_to $_ for grep { $is_ready->($_->{session}) } @SERVERS;
  choose_primary;
  @checks = grep { !$is_ready->($_) or answer_check($_) && 0 } @checks;
  if ($is_ready->($listener) && accept my $check, $listener) { push @checks, $check }
  next if $listener || $now < $tended + $INTERVAL / 2;
  $tended = $now;
  eval { tend_pooler; 1 } or $@ eq $complaint or warn $complaint = $@;
}
