# SOCKET SECONDS: fails if the postmaster on that socket is silent for so long. It is asked only whether it speaks TLS,
# since a login would also wait for anyone who has locked a catalog.
use strict;
use warnings;
use Socket;

my ($path, $seconds) = @ARGV;
my $SSL_REQUEST = pack 'N N', 8, 80_877_103;

local $SIG{ALRM} = sub { exit 1 };
local $SIG{PIPE} = 'IGNORE';
alarm $seconds;
socket my $socket, PF_UNIX, SOCK_STREAM, 0 or exit;
connect $socket, sockaddr_un($path) or exit;
syswrite $socket, $SSL_REQUEST;
sysread $socket, my $answer, 1;
