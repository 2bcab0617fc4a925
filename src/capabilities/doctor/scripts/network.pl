# Prints sections, as probe-lib.sh does: what NAMES resolve to, which PORTS are taken, and which DIALS get no answer.
#   NAMES PORTS DIALS     each a list with spaces; a dial is ADDRESS/PORT
use strict;
use warnings;
use IO::Socket::IP;
use Socket qw(:DEFAULT :addrinfo);

my ($names, $ports, $dials) = map { [split] } @ARGV;
my $PATIENCE_SECONDS = 3;
STDOUT->autoflush(1);

sub addresses_of {
  my ($name) = @_;
  my (undef, @found) = getaddrinfo($name, q{}, { socktype => SOCK_STREAM });
  return map { (getnameinfo($_->{addr}, NI_NUMERICHOST, NIx_NOSERV))[1] } @found;
}

# Nothing listens before the first apply, so a refusal shows that the way is open.
sub print_unless_answered {
  my ($dial) = @_;
  my ($address, $port) = split m{/}, $dial;
  my $socket = IO::Socket::IP->new(PeerHost => $address, PeerPort => $port, Timeout => $PATIENCE_SECONDS);
  print "$dial $!\n" if !$socket && !$!{ECONNREFUSED};
  return;
}

my %resolved = map { $_ => [addresses_of($_)] } @{$names};
print "\0names\0", map { "$_ @{ $resolved{$_} }\n" } @{$names};
print "\0taken\0", map { "$_\n" } grep { !IO::Socket::IP->new(LocalHost => '0.0.0.0', LocalPort => $_, ReuseAddr => 1) } @{$ports};
print "\0unanswered\0";
for my $dial (grep { @{ $resolved{s{/.*}{}r} } } @{$dials}) {
  next if fork // die "fork: $!\n";
  print_unless_answered($dial);
  exit;
}
1 while wait > 0;
