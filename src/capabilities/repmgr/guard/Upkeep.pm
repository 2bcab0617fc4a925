# The guard's slower jobs, each of which runs in a process of its own.
package Upkeep;
use 5.030;
use warnings;
use experimental 'signatures';
use Exporter 'import';
use List::Util qw(any first max);
use Cluster qw(cluster other_members members self_member own_file state_file own_promotion is_entitled);
use Fitness qw(measure_room look_at_tablespaces);
use Host qw(encoded as_owner);
use Rejoin qw(has_diverged rejoin follow);
use Repmgr qw(announce register_as_primary register_as_standby restart_daemon);
use Server qw(data_file postmaster is_fenced was_expelled local_link own_timeline lock_holder);
use Session qw(remotely ask_once);
use Survey;

our @EXPORT_OK = qw(maintain_server tell_member clean_history);

sub latest_primary_among (@servers) {
  my $latest = max own_promotion()->{epoch}, map { $_->{state}{promotion}{epoch} } @servers;
  return first {
    my $promotion = $_->{state}{promotion};
    !$_->{state}{standby} && $promotion->{epoch} == $latest && $promotion->{server} eq $_->{name}
  } @servers;
}

sub find_primary () {
  my $survey = Survey->new(grep { !$_->{witness} } other_members());
  my $primary = latest_primary_among($survey->first_answers(\&latest_primary_among));
  $survey->hang_up;
  return $primary;
}

# A standby that cascades stays with its upstream, unless that is the primary which was replaced.
sub dials_rightly ($link, $primary) {
  my $dialled = first { ($_->{stream} // '') eq $link } grep { !$_->{witness} } other_members() or return 0;
  my $former = ($primary->{state}{promotion}{from} // {})->{server} // '';
  return $dialled->{id} == $primary->{id}
    || ($dialled->{name} eq (self_member()->{upstream} // '') && $dialled->{name} ne $former);
}

sub find_upstream_again () {
  my $primary = find_primary() or return;
  my $survey = Survey->new(self_member());
  my ($own) = map { $_->{state} } $survey->first_answers(sub (@) { 0 }) or return;
  $survey->hang_up;
  if (has_diverged($primary, $own->@{qw(timeline position)})) {
    return cluster()->{rejoins} && rejoin($primary, $own->{timeline}, 1);
  }
  return $own->{is_streaming} || dials_rightly($own->{link}, $primary) || follow($primary);
}

# repmgrd holds no election, so once it has lost its upstream it only waits.
my $STANDBY = <<~'SQL';
  exists (select from pg_stat_wal_receiver where status = 'streaming') as is_streaming,
  type = 'standby' and active and upstream_node_id is not null as is_registered,
  repmgr.get_upstream_node_id() as watched, upstream_node_id as upstream, repmgr.get_upstream_last_seen() as last_seen
  from repmgr.nodes where node_id =
  SQL

sub maintain_standby () {
  measure_room();
  look_at_tablespaces();
  my $own = ask_once(local_link(), 5, $STANDBY . self_member()->{id});
  return find_upstream_again() if !$own || !$own->{is_streaming};
  return register_as_standby(find_primary() // return) if !$own->{is_registered};
  my $former = first { $_->{id} == ($own->{watched} // 0) } members();
  if ($former && $former->{id} != ($own->{upstream} // $former->{id})) {
    announce('repmgrd_failover_follow', "following node $own->{upstream}", $former->{name});
    return restart_daemon();
  }
  return ($own->{last_seen} // 0) > cluster()->{detectSeconds} && restart_daemon();
}

sub maintain_former_primary () {
  my $primary = find_primary() or return;
  return if $primary->{state}{promotion}{epoch} <= own_promotion()->{epoch};
  my $timeline = own_timeline();
  return rejoin($primary, $timeline, has_diverged($primary, $timeline, undef));
}

# It was promoted by hand while nobody had the lease, and has got that.
sub note_own_promotion () {
  my $before = own_promotion();
  my $promotion = {
    epoch => $before->{epoch} + 1,
    server => self_member()->{name},
    from => { server => $before->{server}, timeline => own_timeline() - 1 },
  };
  return system(as_owner('perl', own_file('follow.pl'), 'note', unpack 'H*', encoded($promotion))) == 0;
}

# A run may have died between a promotion and repmgr's records.
sub maintain_primary () {
  note_own_promotion() if !is_entitled();
  my $row = ask_once(local_link(), 5, 'type from repmgr.nodes where node_id = ' . self_member()->{id}) or return;
  return $row->{type} eq 'primary' || register_as_primary();
}

sub end_pause () {
  return ask_once(local_link(), 5, 'true', 'select repmgr.repmgrd_pause(false)') && unlink own_file('paused');
}

# While an apply or a switchover is under way, everything is left to it. So is a server that was expelled.
sub maintain_server ($holds_lease) {
  return
    if defined lock_holder() || !-e data_file('PG_VERSION') || any { -e state_file($_) } 'work/unfinished', 'handover';
  return if was_expelled();
  my ($is_running, $is_fenced) = (postmaster(), is_fenced());
  end_pause() if $is_running && -e own_file('paused');
  return maintain_standby() if $is_running && $is_fenced;
  return maintain_primary() if $is_running && $holds_lease;
  return maintain_former_primary() if !$is_running && !$is_fenced && cluster()->{rejoins};
  return;
}

# Claims and reports are lost when a voter reboots, so each member keeps a report on disk too. No apply writes its
# record to the witness, which learns of a promotion this way. Gives whether it has heard.
sub tell_member ($member, $report) {
  my $promotion = own_promotion();
  my $may_note = $promotion->{server} eq self_member()->{name} && ($member->{witness} || !defined lock_holder());
  my $news = { report => $report, promotion => $may_note ? $promotion : undef };
  return ask_once($member->{link}, 5, 'true', remotely($member, 'hear', $news));
}

sub clean_history () {
  my $days = cluster()->{historyDays};
  return ask_once(local_link(), 600, 'true',
    "delete from repmgr.monitoring_history where last_monitor_time < now() - interval '$days days'");
}

1;
