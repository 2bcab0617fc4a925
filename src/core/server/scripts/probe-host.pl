# The part of the probe that needs sockets and locks. It prints sections, as probe-lib.sh does.
use strict;
use Fcntl ':flock';
use Socket qw(:DEFAULT :addrinfo);

my ($state_dir, $port, $own_address, $addresses) = @ARGV;

sub resolve {
  my ($name) = @_;
  my (undef, @found) = getaddrinfo($name, '', { socktype => SOCK_STREAM });
  return @found;
}

sub can_bind {
  my ($family, $address) = @_;
  socket my $socket, $family, SOCK_STREAM, 0 or return;
  setsockopt $socket, SOL_SOCKET, SO_REUSEADDR, 1;
  return bind $socket, $address;
}

sub print_locks {
  my ($lock, $step);
  print "\0lock-holder\0", scalar <$lock> if open $lock, '<', "$state_dir/lock" and !flock $lock, LOCK_SH | LOCK_NB;
  print "\0step-running\0" if open $step, '<', "$state_dir/step-lock" and !flock $step, LOCK_EX | LOCK_NB;
  return;
}

# Members that have left the spec keep their access until they are stopped.
sub recorded_addresses {
  open my $peers, '<', "$state_dir/peers" or return;
  return map { (split /,/, (split /\t/)[1])[0] } <$peers>;
}

print_locks();
print "\0port-taken\0" if grep { !can_bind(PF_INET, scalar sockaddr_in($port, $_)) } INADDR_ANY, INADDR_LOOPBACK;

my %found = map { $_ => undef } $own_address || (), split(' ', $addresses), recorded_addresses();
$found{$_} = [resolve($_)] for keys %found;
print "\0owns-address\0" if grep { can_bind($_->{family}, $_->{addr}) } @{ $found{$own_address} // [] };
print "\0addresses\0";
for my $name (grep { !/^[\d.]+$|:/ } keys %found) {
  print join(' ', $name, map { (getnameinfo($_->{addr}, NI_NUMERICHOST, NIx_NOSERV))[1] } @{ $found{$name} }), "\n";
}
