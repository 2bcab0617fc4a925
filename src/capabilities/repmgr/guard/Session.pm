# A session to a server, through psql. Nothing here blocks but `listen_to`, and that only for as long as it is told.
package Session;
use 5.030;
use warnings;
use experimental 'signatures';
use Exporter 'import';
use IO::Select;
use POSIX ();
use Socket qw(AF_UNIX SOCK_STREAM SHUT_WR);
use Time::HiRes ();
use Cluster qw(cluster state_file);
use Host qw(now decoded encoded as_owner in_child reap_later);

our @EXPORT_OK = qw(literal remotely listen_to await_answers ask_once);

# A name server that is silent costs five seconds at each login.
our $LOGIN_SECONDS = 12;

# A server that refuses the login is not dialled again sooner.
my $REDIAL_SECONDS = 0.25;

sub literal ($text) {
  return q{'} . $text =~ s/'/''/gr . q{'};
}

# The statement that runs follow.pl on a member. Anything but a number goes as JSON, in hex.
sub remotely ($member, $command, @arguments) {
  my @words = map { ref ? unpack 'H*', encoded($_) : $_ } @arguments;
  return 'copy (select where false) to program '
    . literal("perl $member->{stateDir}/failover/follow.pl $command @words");
}

# It logs in when it is first asked something, and again after it has ended. Of two values of a setting, the last counts.
sub new ($class, $link, $options = cluster()->{sessionOptions}) {
  my $patience = "connect_timeout=$LOGIN_SECONDS tcp_user_timeout=${LOGIN_SECONDS}000";

  # repmgr's records name roots in a place that members on one host share.
  my $roots = $link =~ /sslrootcert=/ ? 'sslrootcert=' . state_file('tls/trust.crt') : '';
  return bless { link => "$link $patience $roots application_name=pgsteady-guard", options => $options, dialled => 0 },
    $class;
}

sub dial ($self) {
  $self->{dialled} = now();
  socketpair my $ours, my $theirs, AF_UNIX, SOCK_STREAM, 0 or return;
  my $pid = in_child(sub () {
    POSIX::dup2(fileno $theirs, $_) for 0 .. 2;

    # Each report is another statement, and they would crowd out the users' own.
    local $ENV{PGOPTIONS} = "$self->{options} -c pg_stat_statements.track=none";
    exec as_owner(cluster()->{binDir} . '/psql', '-XAtqw', '-v', 'ON_ERROR_STOP=1', '-d', $self->{link});
  }) or return;
  $self->@{qw(pid socket received is_logged_in)} = ($pid, $ours, '', 0);
  return 1;
}

# An idle psql says goodbye by itself, or else the server would log a lost connection.
sub hang_up ($self) {
  my $socket = delete $self->{socket} or return;
  $self->{last_words} = $self->{received};
  if (delete $self->{asked}) { kill 'KILL', $self->{pid} }
  else { shutdown $socket, SHUT_WR }
  return reap_later($self->{pid});
}

sub is_open ($self) {
  return defined $self->{socket};
}

# How long the present question has gone unanswered.
sub waited ($self) {
  return $self->{asked} ? now() - $self->{asked} : 0;
}

sub give_up_after ($self, $seconds) {
  return $self->hang_up if $self->waited > ($self->{is_logged_in} ? $seconds : $LOGIN_SECONDS);
  return;
}

sub is_ready ($self) {
  return $self->is_open ? !$self->{asked} : now() > $self->{dialled} + $REDIAL_SECONDS;
}

# $columns is a select list, with any FROM, and must give one row. The @statements run before it, in one transaction.
# The session ends at its first error.
sub ask ($self, $columns, @statements) {
  return if !$self->is_open && !$self->dial;
  delete $self->{answer};
  $self->{asked} = now();
  my $text = join ' \; ', @statements, "select to_json(answer) from (select $columns) as answer;\n";
  return syswrite $self->{socket}, $text;
}

# The row, once. `asked` is added to it.
sub take_answer ($self) {
  return delete $self->{answer};
}

# Why it last ended.
sub fault ($self) {
  return ($self->{last_words} // '') =~ s/\A\s*(?:psql: error: )?|\s+\z//gr =~ s/\s+/ /gr || 'no answer';
}

sub receive ($self) {
  return $self->hang_up if !sysread $self->{socket}, $self->{received}, 65_536, length $self->{received};
  if ($self->{received} =~ s/\A.*?^(\{[^\n]*)\n//ms) {
    my $row = decoded($1) // return $self->hang_up;
    $self->{answer} = { %$row, asked => delete $self->{asked} };
    $self->@{qw(is_logged_in last_words)} = (1, undef);
  }
  return;
}

# Waits until any of the sessions has something to say.
sub listen_to ($seconds, @sessions) {
  my %by_socket = map { $_->{socket} => $_ } grep { $_->is_open } @sessions;
  return Time::HiRes::sleep($seconds) if !%by_socket;
  $by_socket{$_}->receive for IO::Select->new(map { $_->{socket} } values %by_socket)->can_read($seconds);
  return;
}

sub await_answers ($seconds, @sessions) {
  while (grep { $_->{asked} } @sessions) {
    listen_to(0.02, @sessions);
    $_->give_up_after($seconds) for @sessions;
  }
  return;
}

# The row, or nothing if there is none in time.
sub ask_once ($link, $seconds, @question) {
  my $session = Session->new($link);
  $session->ask('true');
  await_answers($seconds, $session);
  $session->ask(@question) if $session->is_open;
  await_answers($seconds, $session);
  $session->hang_up;
  return $session->take_answer;
}

1;
