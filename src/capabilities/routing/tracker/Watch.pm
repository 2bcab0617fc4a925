# A session to one server, which is asked for its role five times a second. Choice.pm says what it can be.
package Watch;
use 5.030;
use warnings;
use feature 'signatures';
no warnings 'experimental::signatures';
use List::Util 'first';
use Socket qw(AF_UNIX SOCK_STREAM NI_NUMERICHOST NIx_NOSERV getaddrinfo getnameinfo);
use Proxy 'now';

our $INTERVAL = 0.2;

# A name server that is silent costs five seconds at each login.
my ($ANSWER_SECONDS, $LOGIN_SECONDS) = (3, 12);

# A standby with a delay gets the function late.
my $QUESTION = <<~'SQL' =~ s/\n(?=.)//gr;
  select not standby, coalesce(current_setting('pgsteady.promotion', true), '0'),
   case when standby then '0' else left(pg_walfile_name(pg_current_wal_lsn()), 8) end,
   case when standby then pg_last_wal_replay_lsn() else pg_current_wal_flush_lsn() end - '0/0',
   exists (select from pg_stat_get_wal_receiver() where pid is not null), current_setting('recovery_min_apply_delay') <> '0',
   exists (select from pg_proc p, pg_namespace n where n.oid = pronamespace and nspname = 'pgsteady' and proname = 'upstream'
    and has_schema_privilege(n.oid, 'usage') and has_function_privilege(p.oid, 'execute')),
   %s from pg_is_in_recovery() as standby;
  SQL

# When the session ends, this says whether the server is still there.
my $SESSION = '"$0/psql" -XAtqw -v ON_ERROR_STOP=1 -d "$1"; "$0/pg_isready" -q -d "$1" && echo accepting';

sub programs () {
  state $directory = first { -x "$_/psql" } map { "/usr/lib/postgresql/$_/bin" } reverse 10 .. 99;
  return $directory // die "This host has no psql.\n";
}

sub new ($class, $route) {
  programs();
  return bless { %$route, status => 'unknown', due => 0, failures => 0 }, $class;
}

sub is_answering ($self) {
  return $self->{status} eq 'primary' || $self->{status} eq 'standby';
}

sub hang_up ($self, $status) {
  kill 'KILL', -$self->{pid}, $self->{pid};
  waitpid $self->{pid}, 0;
  delete $self->@{qw(pid session asked received has_answered knows_upstream)};
  $self->{status} = $status;
  return $self->{due} = now() + (++$self->{failures} < 15 ? $INTERVAL : 1);
}

# In the child, since a name server can take its time. A server that stays away is reported now and then.
sub become_session ($self, $socket) {
  setpgrp;
  open STDIN, '<&', $socket or exit 1;
  open STDOUT, '>&', $socket or exit 1;
  my (undef, @found) = getaddrinfo($self->{address}, '', { socktype => SOCK_STREAM });
  my @addresses = map { (getnameinfo($_->{addr}, NI_NUMERICHOST, NIx_NOSERV))[1] } @found;
  my $is_reported = $self->{failures} % 60 <= 1;
  if (!@addresses) {
    print {*STDERR} "$self->{address} cannot be resolved\n" if $is_reported;
    exit 1;
  }
  syswrite $socket, "address $addresses[0]\n";

  # With a lookup of its own, psql could reach the server at an address that HAProxy is never told.
  my $link = sprintf '%s host=%s hostaddr=%s', $self->{link}, join(',', ($self->{address}) x @addresses), join ',',
    @addresses;
  exec 'sh', '-c', ($is_reported ? '' : 'exec 2>/dev/null; ') . $SESSION, programs(), $link or exit 1;
}

sub ask ($self) {
  if (!$self->{pid}) {
    socketpair my $ours, my $theirs, AF_UNIX, SOCK_STREAM, 0 or die "socketpair: $!\n";
    $self->{pid} = fork // die "fork: $!\n";
    $self->become_session($theirs) if !$self->{pid};
    $self->@{qw(session received)} = ($ours, '');
  }
  syswrite $self->{session}, sprintf $QUESTION, $self->{knows_upstream} ? 'pgsteady.upstream()' : q{''};
  return $self->{asked} = now();
}

sub take_answer ($self, $line) {
  my ($is_primary, $epoch, $timeline, $position, $has_receiver, $is_delayed, $knows_upstream, $upstream) = split /\|/,
    $line, -1;

  # Standbys are judged against the answer before, since theirs may be older than this one.
  $self->{earlier} = $self->is_answering ? $self->{position} : $position;

  # The role is taken only with the upstream, which a second question gives.
  my $is_whole = $self->{knows_upstream} || $knows_upstream ne 't';
  $self->{status} = $is_primary eq 't' ? 'primary' : 'standby' if $is_whole;
  $self->@{qw(epoch timeline position upstream)} = ($epoch, hex $timeline, $position, $upstream);
  $self->@{qw(has_receiver is_delayed knows_upstream)} = map { $_ eq 't' } $has_receiver, $is_delayed, $knows_upstream;
  $self->@{qw(asked failures has_answered answered due)} = (undef, 0, 1, now(), now() + ($is_whole ? $INTERVAL : 0));
  return;
}

sub receive ($self) {
  return $self->hang_up('silent') if !sysread $self->{session}, $self->{received}, 4096, length $self->{received};
  while ($self->{received} =~ s/\A(.*)\n//) {
    my $line = $1;
    return $self->hang_up($self->{has_answered} ? 'unknown' : 'full') if $line eq 'accepting';
    if ($line =~ /\Aaddress (.*)/) { $self->{resolved} = $1 }
    else { $self->take_answer($line) }
  }
  return;
}

sub keep_asking ($self) {
  return now() >= $self->{due} && $self->ask if !$self->{asked};
  return now() > $self->{asked} + ($self->{has_answered} ? $ANSWER_SECONDS : $LOGIN_SECONDS)
    && $self->hang_up('silent');
}

1;
