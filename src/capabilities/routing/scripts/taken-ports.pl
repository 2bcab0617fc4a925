# Prints those of the ports given that something listens on.
use strict;

use Socket;

for my $port (@ARGV) {
  socket my $socket, PF_INET, SOCK_STREAM, 0;
  setsockopt $socket, SOL_SOCKET, SO_REUSEADDR, 1;
  print "$port\n" unless bind $socket, sockaddr_in($port, INADDR_ANY);
}
