# Runs each of the guard's duties in a child, one of a kind at a time, so that none can hold up the lease.
package Duties;
use 5.030;
use warnings;
use experimental 'signatures';
use POSIX 'WNOHANG';
use Host qw(in_child now);

sub new ($class) {
  return bless {}, $class;
}

# Starts $work, unless that duty runs or ended less than $pause ago. $on_end gets whether $work gave something true.
sub start ($self, $name, $pause, $work, $on_end = sub ($) { }) {
  my $duty = $self->{$name} //= { ended => -$pause };
  return 0 if $duty->{pid} || now() < $duty->{ended} + $pause;
  $duty->@{qw(ended on_end)} = (now(), $on_end);
  return $duty->{pid} = in_child($work);
}

sub reap ($self) {
  for my $duty (grep { $_->{pid} } values %$self) {
    next if waitpid($duty->{pid}, WNOHANG) == 0;
    $duty->@{qw(pid ended)} = (undef, now());
    $duty->{on_end}->($? == 0);
  }
  return;
}

1;
