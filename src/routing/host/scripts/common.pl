# What a proxy's scout and its control share: the routes, and the way to PgBouncer's or HAProxy's console.
# It keeps to the modules of perl-base, which every Debian host has.
use strict;
use Fcntl qw(:flock);
use IO::Socket::UNIX;

our ($DIRECTORY, %SETTING, @SERVERS);
$DIRECTORY = __FILE__ =~ s{/[^/]*$}{}r;
my $CONSOLE_SECONDS = 10;
$SIG{PIPE} = 'IGNORE';
$| = 1;

sub read_file {
  open my $file, '<', $_[0] or return '';
  local $/;
  return <$file> // '';
}

sub write_file {
  my ($path, $text) = @_;
  open my $file, '>', "$path.$$" or die "$path: $!\n";
  print $file $text and close $file and rename "$path.$$", $path or die "$path: $!\n";
}

# In seconds, on a clock that nobody sets.
sub now () { (split ' ', read_file '/proc/uptime')[0] }

for (grep { !/^#/ } split /\n/, read_file "$DIRECTORY/routes") {
  my ($key, @fields) = split /\t/;
  if ($key eq 'server') { @{ $SERVERS[@SERVERS] }{qw(id address port readable link)} = @fields }
  else { $SETTING{$key} = $fields[0] }
}

# A run that has paused or drained something holds this lock. The kernel frees it, however that run ends.
sub try_hold {
  open my $lock, '>>', "$SETTING{run}/hold" or die "$SETTING{run}/hold: $!\n";
  return flock($lock, LOCK_EX | LOCK_NB) ? $lock : undef;
}

# A console that has stopped accepting would otherwise keep the caller waiting, once its queue is full.
sub connect_to {
  my ($program, $path) = @_;
  return IO::Socket::UNIX->new(Peer => $path, Timeout => $CONSOLE_SECONDS) // die "$program is not running: $!\n";
}

sub await_bytes {
  my ($socket, $deadline) = @_;
  vec(my $readable = '', fileno $socket, 1) = 1;
  my $left = $deadline - now;
  return $left > 0 && select($readable, undef, undef, $left) > 0;
}

sub read_exactly {
  my ($socket, $length, $deadline) = @_;
  my $bytes = '';
  while (length $bytes < $length) {
    await_bytes $socket, $deadline or die "no answer\n";
    sysread $socket, $bytes, $length - length $bytes, length $bytes or die "the console has closed\n";
  }
  return $bytes;
}

# Sends one command to PgBouncer, which lets its own user in with no password, and gives the rows as maps.
sub pgbouncer {
  my ($command, $seconds) = @_;
  my $deadline = now + ($seconds // $CONSOLE_SECONDS);
  my $socket = connect_to 'PgBouncer', "$SETTING{run}/.s.PGSQL.$SETTING{ports}";
  my (@columns, @rows);
  for my $message (['', pack('N', 3 << 16) . "user\0pgbouncer\0database\0pgbouncer\0\0"], ['Q', "$command\0"]) {
    syswrite $socket, $message->[0] . pack('N', 4 + length $message->[1]) . $message->[1];
    while (1) {
      my ($kind, $length) = unpack 'a N', read_exactly $socket, 5, $deadline;
      my $body = read_exactly $socket, $length - 4, $deadline;
      last if $kind eq 'Z';
      die 'PgBouncer: ', $body =~ /\0M([^\0]*)/, "\n" if $kind eq 'E';
      @columns = unpack 'n/(Z* x18)', $body if $kind eq 'T';
      next if $kind ne 'D';
      my ($offset, %row) = (2);
      for my $column (@columns) {
        my $size = unpack "x$offset l>", $body;
        $size = 0 if $size < 0;
        $row{$column} = substr $body, $offset + 4, $size;
        $offset += 4 + $size;
      }
      push @rows, \%row;
    }
  }
  syswrite $socket, pack 'a N', 'X', 4;
  return @rows;
}

sub haproxy {
  my ($command) = @_;
  my $deadline = now + $CONSOLE_SECONDS;
  my $socket = connect_to 'HAProxy', "$SETTING{run}/admin";
  syswrite $socket, "$command\n";
  my $answer = '';
  while (await_bytes $socket, $deadline) {
    sysread $socket, $answer, 65536, length $answer or return $answer;
  }
  die "HAProxy has not answered after $CONSOLE_SECONDS s.\n";
}

# Says whether the pooler had to be pointed anywhere new.
sub point_pooler_at {
  my ($address, $port) = @_;
  my ($file, $text) = ("$DIRECTORY/work/primary.ini", "[databases]\n* = host=$address port=$port\n");
  return 0 if read_file($file) eq $text && !-e "$SETTING{run}/unloaded";
  write_file "$SETTING{run}/unloaded", '';
  write_file $file, $text;
  pgbouncer 'RELOAD';
  unlink "$SETTING{run}/unloaded";
  return 1;
}

sub resume_pooler {
  eval { pgbouncer 'RESUME'; 1 } or $@ =~ /not paused|not running/ or die $@;
  unlink "$SETTING{run}/paused";
}

1;
