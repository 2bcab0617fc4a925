# Prints "ok" if the address and port take a connection, and for the kind `ssh` greet it as sshd does. Else it says why not.
use strict;
use IO::Socket::IP;

my ($kind, $address, $port) = @ARGV;
my $verdict = 'no answer';

sub finish {
  print $_[0];
  exit;
}

$SIG{ALRM} = sub { finish $verdict };
alarm 4;
while (1) {
  my $socket = IO::Socket::IP->new(PeerHost => $address, PeerPort => $port) or finish $@ || $!;
  finish 'ok' if $kind ne 'ssh';
  # Other lines may come before the greeting.
  while (my $line = <$socket>) {
    finish 'ok' if $line =~ /^SSH-/;
    $verdict = 'not an SSH server';
  }
  # sshd drops some connections when ten arrive at once, and here every host dials every other.
  $verdict = 'not an SSH server';
  select undef, undef, undef, 0.1 + rand 0.2;
}
