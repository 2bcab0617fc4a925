# The way to PgBouncer's or HAProxy's console.
package Console;
use 5.030;
use warnings;
use feature 'signatures';
no warnings 'experimental::signatures';
use Exporter 'import';
use IO::Select;
use IO::Socket::UNIX;
use Proxy qw(now setting run_file);

our @EXPORT_OK = qw(pgbouncer haproxy);

my $CONSOLE_SECONDS = 10;

# A console that has stopped accepting would otherwise keep the caller waiting, once its queue is full.
sub connect_to ($program, $name) {
  return IO::Socket::UNIX->new(Peer => run_file($name), Timeout => $CONSOLE_SECONDS)
    // die "$program is not running: $!\n";
}

sub await_bytes ($socket, $deadline) {
  my $remaining = $deadline - now();
  return $remaining > 0 && IO::Select->new($socket)->can_read($remaining);
}

sub read_exactly ($socket, $length, $deadline) {
  my $bytes = '';
  while (length $bytes < $length) {
    await_bytes($socket, $deadline) or die "no answer\n";
    sysread $socket, $bytes, $length - length $bytes, length $bytes or die "the console has closed\n";
  }
  return $bytes;
}

sub row_in ($body, @columns) {
  my ($offset, %row) = (2);
  for my $column (@columns) {
    my $size = unpack "x$offset l>", $body;
    $size = 0 if $size < 0;
    $row{$column} = substr $body, $offset + 4, $size;
    $offset += 4 + $size;
  }
  return \%row;
}

# Sends one message of PostgreSQL's protocol, and gives the rows that come before the next ReadyForQuery.
sub exchange ($socket, $type, $content, $deadline) {
  my (@columns, @rows);
  syswrite $socket, $type . pack('N', 4 + length $content) . $content;
  while (1) {
    my ($kind, $length) = unpack 'a N', read_exactly($socket, 5, $deadline);
    my $body = read_exactly($socket, $length - 4, $deadline);
    last if $kind eq 'Z';
    die 'PgBouncer: ', $body =~ /\0M([^\0]*)/, "\n" if $kind eq 'E';
    @columns = unpack 'n/(Z* x18)', $body if $kind eq 'T';
    push @rows, row_in($body, @columns) if $kind eq 'D';
  }
  return @rows;
}

# PgBouncer lets its own user in with no password.
sub pgbouncer ($command, $seconds = $CONSOLE_SECONDS) {
  my $deadline = now() + $seconds;
  my $socket = connect_to('PgBouncer', '.s.PGSQL.' . setting('ports'));
  exchange($socket, '', pack('N', 3 << 16) . "user\0pgbouncer\0database\0pgbouncer\0\0", $deadline);
  my @rows = exchange($socket, 'Q', "$command\0", $deadline);
  syswrite $socket, pack 'a N', 'X', 4;
  return @rows;
}

sub haproxy ($command) {
  my ($deadline, $socket, $answer) = (now() + $CONSOLE_SECONDS, connect_to('HAProxy', 'admin'), '');
  syswrite $socket, "$command\n";
  while (await_bytes($socket, $deadline)) {
    sysread $socket, $answer, 65_536, length $answer or return $answer;
  }
  die "HAProxy has not answered after $CONSOLE_SECONDS s.\n";
}

1;
