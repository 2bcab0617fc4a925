# Points PgBouncer at a server.
package Pooler;
use 5.030;
use warnings;
use feature 'signatures';
no warnings 'experimental::signatures';
use Exporter 'import';
use IO::Select;
use Console 'pgbouncer';
use Proxy qw(read_file write_file now run_file work_file);

our @EXPORT_OK = qw(point_pooler_at move_pooler_to resume_pooler);

sub databases_at ($address, $port) {
  return "[databases]\n* = host=$address port=$port\n";
}

sub point_pooler_at ($address, $port) {
  my $text = databases_at($address, $port);
  return if read_file(work_file('primary.ini')) eq $text && !-e run_file('unloaded');
  write_file(run_file('unloaded'), '');
  write_file(work_file('primary.ini'), $text);
  pgbouncer('RELOAD');
  return unlink run_file('unloaded');
}

sub servers_in_use () {
  return grep { $_->{link} } pgbouncer('SHOW SERVERS');
}

# From 1.24 on, a client has an id by which it can be ended.
sub end_clients_of_old_server () {
  my %is_stranded = map { $_->{link} => 1 } grep { $_->{close_needed} } servers_in_use();
  for my $client (grep { $is_stranded{ $_->{ptr} } } pgbouncer('SHOW CLIENTS')) {
    eval { pgbouncer("KILL_CLIENT $client->{id}"); 1 } or next;
  }
  return;
}

# Before that, only a timeout ends a transaction and spares the idle clients. The next RELOAD puts these back.
sub time_transactions_out () {
  my $end = now() + 1;
  write_file(run_file('unloaded'), '');
  pgbouncer("SET $_ = '0.001'") for qw(query_timeout idle_transaction_timeout);
  IO::Select->select(undef, undef, undef, 0.02) while servers_in_use() && now() < $end;
  return;
}

# What no timeout ends is an idle client that has a server to itself, in session mode.
sub end_sessions_on_old_server () {
  my %databases = map { '"' . $_->{database} =~ s/"/""/gr . '"' => 1 } grep { $_->{close_needed} } servers_in_use();
  for my $name (keys %databases) {
    my $fault = eval { pgbouncer("KILL $name"); 1 } ? '' : $@;
    pgbouncer("RESUME $name");
    die $fault if $fault;
  }
  return;
}

# After a failover. A transaction on a primary that was cut off would wait for as long as TCP keeps trying.
sub move_pooler_to ($address, $port) {
  return point_pooler_at($address, $port) if read_file(work_file('primary.ini')) eq databases_at($address, $port);
  my @busy = eval { servers_in_use() };
  my $can_end_one_client = @busy && exists $busy[0]{id};
  my ($mode) = map { $_->{value} } grep { $_->{key} eq 'pool_mode' } @busy ? pgbouncer('SHOW CONFIG') : ();
  time_transactions_out() if @busy && !$can_end_one_client && $mode ne 'session';
  point_pooler_at($address, $port);
  return end_clients_of_old_server() if $can_end_one_client;
  return end_sessions_on_old_server() if @busy && $mode eq 'session';
  return;
}

sub resume_pooler () {
  eval { pgbouncer('RESUME'); 1 } or $@ =~ /not paused|not running/ or die $@;
  return unlink run_file('paused');
}

1;
