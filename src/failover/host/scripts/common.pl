# What the guard and repmgrd's commands share: the members, sessions to them, and what each knows of the last promotion.
use strict;
use Fcntl qw(:flock);
use IO::Handle;
use JSON::PP;
use POSIX ();
use Socket;
use Time::HiRes qw(clock_gettime sleep);

$SIG{PIPE} = 'IGNORE';
$| = 1;

sub read_file {
  open my $file, '<', $_[0] or return '';
  local $/;
  return <$file> // '';
}

sub write_file {
  my ($path, $text, $durably) = @_;
  my $mode = (stat $path)[2] // 0644;
  open my $file, '>', "$path.$$" or die "$path: $!\n";
  chmod $mode & 0777, $file;
  print $file $text and $file->flush and (!$durably || $file->sync) and rename "$path.$$", $path or die "$path: $!\n";
  my $directory;
  !$durably or open $directory, '<', $path =~ s{/[^/]*$}{}r and $directory->sync or die "$path: $!\n";
}

# CLOCK_BOOTTIME, which nobody sets and which goes on through a suspend.
sub now () { clock_gettime 7 }

our $HERE = __FILE__ =~ s{/[^/]*$}{}r;
# Text stays bytes throughout, as files and psql have it.
our $JSON = JSON::PP->new->canonical;
# `perl -c` runs this too, where there is no cluster.
our $CLUSTER = $JSON->decode($^C ? '{"members": []}' : read_file "$HERE/cluster.json");
our @MEMBERS = @{ $CLUSTER->{members} };
our ($SELF) = grep { $_->{name} eq $CLUSTER->{self} } @MEMBERS;
our $MAJORITY = int(grep({ $_->{votes} } @MEMBERS) / 2) + 1;
our ($STATE, $DATA) = ($SELF->{stateDir}, $CLUSTER->{dataDir});

# Advisory locks on each voter. A primary shares the first, and a candidate needs it alone. With the second, it asks.
our ($LEASE_LOCK, $WANTED_LOCK) = ('1885828965, 1', '1885828965, 2');

sub member_named { (grep { $_->{name} eq $_[0] } @MEMBERS)[0] }

# "a", "a and b", "a, b and c".
sub list_of {
  my @items = @_;
  my $last = pop @items;
  return @items ? join(', ', @items) . " and $last" : $last;
}

sub is_alive { $_[0] > 0 && read_file("/proc/$_[0]/stat") =~ /\) [^Z]/ }

sub postmaster () {
  my ($pid) = read_file("$DATA/postmaster.pid") =~ /\A(\d+)/ or return 0;
  return read_file("/proc/$pid/stat") =~ /\((?:postgres|postmaster)\) [^Z]/ ? $pid : 0;
}

sub is_applying () {
  open my $lock, '<', "$STATE/lock" or return 0;
  return !flock $lock, LOCK_SH | LOCK_NB;
}

# The later of what an apply has recorded, and what an election has noted since.
sub promotion_in {
  my ($record, $note) = @_;
  my $recorded = eval { $JSON->decode($record)->{promotion} } // {};
  my $noted = eval { $JSON->decode($note =~ /^# (\{.*)/m) } // {};
  return ($noted->{epoch} // -1) > ($recorded->{epoch} // -1) ? $noted : { epoch => 0, %$recorded };
}

sub own_promotion () { promotion_in read_file("$STATE/record.json"), read_file "$STATE/work/promotion.conf" }

sub own_timeline () {
  opendir my $wal, "$DATA/pg_wal" or return 0;
  return hex substr((sort grep { /^[0-9A-F]{24}$/ } readdir $wal)[-1], 0, 8);
}

sub literal { "'" . $_[0] =~ s/'/''/gr . "'" }

sub as_owner { $> ? @_ : ('setpriv', '--reuid', 'postgres', '--regid', 'postgres', '--init-groups', '--', @_) }

# Each statement must give one line. A session ends at its first error.
sub open_session {
  my ($link, $options) = @_;
  socketpair my $ours, my $theirs, AF_UNIX, SOCK_STREAM, 0 or die "socketpair: $!\n";
  my $pid = fork // die "fork: $!\n";
  if (!$pid) {
    open STDIN, '<&', $theirs and open STDOUT, '>&', $theirs and open STDERR, '>', '/dev/null' or POSIX::_exit(1);
    $ENV{HOME} = (getpwnam 'postgres')[7];
    # The last value of a setting counts. Whoever asks decides how long to wait for a lock.
    $ENV{PGOPTIONS} = "$CLUSTER->{sessionOptions} -c lock_timeout=0 $options";
    exec as_owner "$CLUSTER->{binDir}/psql", '-XAtqw', '-v', 'ON_ERROR_STOP=1', '-d', $link or POSIX::_exit(1);
  }
  return { pid => $pid, socket => $ours, received => '' };
}

sub close_session {
  my ($session) = @_;
  return if !$session || !$session->{socket};
  local $?;
  # An idle psql gets a moment to say goodbye, or else the server logs a lost connection.
  if (!$session->{asked} && shutdown $session->{socket}, 1) {
    vec(my $readable = '', fileno $session->{socket}, 1) = 1;
    select $readable, undef, undef, 0.05;
  }
  kill 'KILL', $session->{pid};
  waitpid $session->{pid}, 0;
  delete @$session{qw(socket asked)};
}

# `$_[1]` is a select list, with any FROM. The answer has one element for each column.
sub send_query {
  my ($session, $query, $before) = @_;
  return if !$session->{socket};
  delete $session->{answer};
  $session->{asked} = now;
  syswrite $session->{socket}, "$before\nselect to_json(answer) from (select $query) as answer;\n";
}

# Waits until some session has something to say. One that has answered gets `answer`, and one that has ended is closed.
sub listen_to {
  my ($seconds, @sessions) = @_;
  my $readable = '';
  @sessions = grep { $_ && $_->{socket} } @sessions;
  vec($readable, fileno $_->{socket}, 1) = 1 for @sessions;
  return if select($readable, undef, undef, $seconds) < 1;
  for my $session (grep { vec $readable, fileno $_->{socket}, 1 } @sessions) {
    sysread $session->{socket}, $session->{received}, 65536, length $session->{received} or close_session $session and next;
    $session->{received} =~ s/\A.*?^(\{[^\n]*)\n//ms or next;
    @$session{qw(answer answers)} = ($JSON->decode($1), delete $session->{asked});
  }
}

sub await_answers {
  my ($seconds, @sessions) = @_;
  my $deadline = now + $seconds;
  listen_to 0.02, @sessions while now < $deadline && grep { $_->{asked} } @sessions;
  close_session $_ for grep { $_->{asked} } @sessions;
}

# Gives undefined if there is no answer in time.
sub ask {
  my ($session, $query, $before, $seconds) = @_;
  send_query $session, $query, $before;
  await_answers $seconds // 5, $session;
  return $session->{socket} && $session->{answer};
}

sub ask_once {
  my ($link, @question) = @_;
  my $session = open_session $link;
  my $answer = ask $session, @question;
  close_session $session;
  return $answer;
}

sub local_link {
  my @lines = split /\n/, read_file "$DATA/postmaster.pid";
  return "host='$lines[4]' port='$lines[3]' user=postgres dbname=$_[0] connect_timeout=3";
}

# A member's role, timeline and position, and its files about the last promotion.
sub state_query {
  my ($member) = @_;
  my ($record, $note) = map { 'pg_read_file(' . literal("$member->{stateDir}/$_") . ', 0, 10000000, true)' } 'record.json', 'work/promotion.conf';
  my $paused = literal "$member->{stateDir}/failover/paused";
  return qq{pg_is_in_recovery() as standby, (pg_stat_file($paused, true)).size is not null as paused, $record as record, $note as note, current_setting('primary_conninfo') as link,
    (select ('x' || left(max(name), 8))::bit(32)::int from pg_ls_waldir() where name ~ '^[0-9A-F]{24}\$') as timeline,
    greatest(pg_last_wal_receive_lsn(), pg_last_wal_replay_lsn()) - '0/0' as position};
}

# Runs follow.pl on a member, through a session to it.
sub remotely {
  my ($member, @arguments) = @_;
  return 'copy (select where false) to program ' . literal(join ' ', 'perl', "$member->{stateDir}/failover/follow.pl", @arguments) . ';';
}

sub packed { unpack 'H*', $JSON->encode($_[0]) }

sub slot_for {
  my $name = literal $_[0]{slot};
  return "select pg_create_physical_replication_slot($name, true) where not exists (select from pg_replication_slots where slot_name = $name);";
}

sub register_as_primary () {
  return qq{update repmgr.nodes set upstream_node_id = $SELF->{id}
      where type = 'witness' or upstream_node_id in (select node_id from repmgr.nodes where type = 'primary');
    update repmgr.nodes set active = false where type = 'primary';
    update repmgr.nodes set type = 'primary', upstream_node_id = null, active = true where node_id = $SELF->{id};};
}

# Nothing waits for notify.command.
sub record_event {
  my @event = @_;
  my $child = fork // return;
  return waitpid $child, 0 if $child;
  POSIX::_exit(0) if fork;
  POSIX::setsid;
  open STDOUT, '>', '/dev/null';
  open STDERR, '>', '/dev/null';
  $ENV{WHO} = 'automatic failover';
  exec as_owner 'perl', "$HERE/event", @event or POSIX::_exit(1);
}

1;
