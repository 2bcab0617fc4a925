# Whether the parts of automatic failover run. Patroni and etcd have metrics of their own too.
package Failover;
use 5.030;
use warnings;
use feature 'signatures';
no warnings 'experimental::signatures';
use Exporter 'import';
use Machine qw(active_units);
use Metrics qw(config sample);
use Server qw(ask);

our @EXPORT_OK = qw(failover_samples witness_samples);

sub repmgr_samples ($server, $is_guarded) {
  my $answer = ask($server, q{select json_build_object('isPaused', repmgr.repmgrd_is_paused())}, 'repmgr');
  return (
    sample(failover_paused => $answer->{isPaused}, server => $server->{name}),
    sample(voters => config()->{voters}, server => $server->{name}),
    $server->{votes} ? sample(voting => $is_guarded && exists $answer->{isPaused}, server => $server->{name}) : (),
  );
}

sub failover_samples ($server) {
  my @parts = sort keys %{ $server->{units} };
  my %is_active;
  @is_active{@parts} = active_units(@{ $server->{units} }{@parts});
  return (map { sample(unit_active => $is_active{$_}, server => $server->{name}, part => $_) } @parts),
    $server->{units}{guard} ? repmgr_samples($server, $is_active{guard}) : ();
}

sub witness_samples () {
  my ($is_active) = active_units(config()->{witnessUnit} // return);
  return (sample(unit_active => $is_active, part => 'witness'), sample(voting => $is_active));
}

1;
