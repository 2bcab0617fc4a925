# Runs each of the guard's jobs in a child, one of a kind at a time, so that none can hold up the lease.
package Jobs;
use 5.030;
use warnings;
use experimental 'signatures';
use POSIX 'WNOHANG';
use Host qw(in_child now);

sub new ($class) {
  return bless {}, $class;
}

# Starts $work, unless that job runs or ended less than $pause ago. $on_end gets whether $work gave something true.
sub start ($self, $name, $pause, $work, $on_end = sub ($) { }) {
  my $job = $self->{$name} //= { ended => -$pause };
  return 0 if $job->{pid} || now() < $job->{ended} + $pause;
  $job->@{qw(ended on_end)} = (now(), $on_end);
  return $job->{pid} = in_child($work);
}

sub reap ($self) {
  for my $job (grep { $_->{pid} } values %$self) {
    next if waitpid($job->{pid}, WNOHANG) == 0;
    $job->@{qw(pid ended)} = (undef, now());
    $job->{on_end}->($? == 0);
  }
  return;
}

1;
