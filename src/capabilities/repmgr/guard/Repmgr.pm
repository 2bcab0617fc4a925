# Keeps repmgr's records true, and runs the commands that a spec has given repmgrd for a failover.
package Repmgr;
use 5.030;
use warnings;
use experimental 'signatures';
use Exporter 'import';
use List::Util qw(any first);
use POSIX 'strftime';
use Cluster qw(cluster members self_member);
use Host qw(as_owner in_background);
use Server 'local_link';
use Session qw(literal ask_once);

our @EXPORT_OK = qw(is_allowed_by_user announce register_as_primary register_as_standby restart_daemon slot_for);

my $COMMAND_SECONDS = 60;

sub filled_in ($command, %values) {
  $values{'%'} = '%';
  return $command =~ s{%(.)}{$values{$1} // "%$1"}ger;
}

sub is_allowed_by_user ($visible) {
  my $command = cluster()->{hooks}{validation} // return 1;
  my ($own, $total) = (self_member(), scalar members());
  my $filled = filled_in($command, n => $own->{id}, a => $own->{nodeName}, v => $visible, u => $total - 1, t => $total);
  return system(as_owner('timeout', $COMMAND_SECONDS, 'sh', '-c', $filled)) == 0;
}

# As repmgrd would: a row in repmgr.events, and event_notification_command.
sub announce ($event, $details, $former_primary) {
  my ($own, $hooks) = (self_member(), cluster()->{hooks});
  my $values = join ', ', $own->{id}, map { literal($_) } $event, $details;
  ask_once(local_link(), 5, 'true',
    "insert into repmgr.events (node_id, event, details) select $values where not pg_is_in_recovery()");
  return if !defined $hooks->{notification};
  return if $hooks->{events} && !any { $_ eq $event } split /[\s,]+/, $hooks->{events};
  my $former = first { $_->{name} eq $former_primary } members();
  my $filled = filled_in(
    $hooks->{notification},
    n => $own->{id},
    a => $own->{nodeName},
    c => $own->{link},
    e => $event,
    s => 1,
    t => strftime('%F %T+00', gmtime),
    d => $details =~ s/(["\$`\\])/\\$1/gr,
    p => $former ? $former->{id} : '',
  );
  return in_background(as_owner('sh', '-c', $filled));
}

# It does not notice a new primary by itself.
sub restart_daemon () {
  return in_background('systemctl', 'try-restart', '--no-block', cluster()->{daemonUnit});
}

sub slot_for ($member) {
  my $name = literal($member->{slot});
  return
    "select pg_create_physical_replication_slot($name, true) where $name not in (select slot_name from pg_replication_slots)";
}

# The former primary is known by having no upstream, since its repmgrd may have changed its type already.
sub register_as_primary () {
  my ($id, $primaries) = (self_member()->{id}, q{select node_id from repmgr.nodes where upstream_node_id is null});
  ask_once(
    local_link(),
    5,
    'true',
    "update repmgr.nodes set upstream_node_id = $id where type = 'witness' or upstream_node_id in ($primaries)",
    "update repmgr.nodes set active = false where type = 'primary'",
    "update repmgr.nodes set type = 'primary', upstream_node_id = null, active = true where node_id = $id"
  );
  restart_daemon();
  ask_once($_->{link}, 5, 'true', "select repmgr.notify_follow_primary($id)") for grep { $_->{witness} } members();
  return;
}

sub register_as_standby ($primary) {
  my $own = self_member();
  return ask_once($primary->{link}, 5, 'true', slot_for($own),
    "update repmgr.nodes set type = 'standby', active = true, upstream_node_id = $primary->{id} where node_id = $own->{id}"
  );
}

1;
