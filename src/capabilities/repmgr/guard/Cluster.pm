# The members, as cluster.json has them, and what each knows of the last promotion.
package Cluster;
use 5.030;
use warnings;
use experimental 'signatures';
use Exporter 'import';
use File::Basename qw(basename dirname);
use List::Util 'first';
use Host qw(read_file decoded as_owner in_background);
use Lease 'is_majority';

our @EXPORT_OK =
  qw(cluster members other_members are_majority self_member member_with_id own_file state_file run_file vote_prefix promotion_in
  roster_in own_promotion own_roster is_entitled record_event);

# Every Debian host with PostgreSQL has this directory, in memory, and postgres may write there.
our $VOTE_DIRECTORY = '/run/postgresql';

sub own_file ($name) {
  return dirname(__FILE__) . "/$name";
}

sub cluster () {
  state $cluster = decoded(read_file(own_file('cluster.json'))) // die own_file('cluster.json') . " is damaged.\n";
  return $cluster;
}

sub members () {
  return cluster()->{members}->@*;
}

sub are_majority (@members) {
  return is_majority(cluster()->{voterLists}, map { $_->{id} } @members);
}

sub self_member () {
  return first { $_->{name} eq cluster()->{self} } members();
}

sub other_members () {
  return grep { $_ != self_member() } members();
}

sub member_with_id ($id) {
  return first { $_->{id} eq $id } members();
}

sub state_file ($name) {
  return self_member()->{stateDir} . "/$name";
}

# In the guard's own directory, which is in memory and lasts until the host reboots.
sub run_file ($name) {
  return dirname(cluster()->{leaseFile}) . "/$name";
}

# What the names of this member's files in $VOTE_DIRECTORY start with.
sub vote_prefix ($member) {
  return 'pgsteady.' . basename($member->{stateDir}) . '.';
}

# The later of what an apply has recorded, and what an election has noted since.
sub promotion_in ($recorded, $note) {
  my $applied = ($recorded // {})->{promotion} // { epoch => 0 };
  my $noted = decoded(($note // '') =~ /^# (\{.*)/m ? $1 : '');
  return $noted && $noted->{epoch} > $applied->{epoch} ? $noted : $applied;
}

# The part of a record that a server which was away for an apply cannot know by itself.
sub roster_in ($recorded) {
  return if !$recorded;
  my @built = grep { $_->{built} } $recorded->{members}->@*;
  return {
    epoch => $recorded->{promotion}{epoch},
    serial => $recorded->{serial},
    voters => [map { $_->{name} } grep { $_->{promotable} } @built],
    maintenance => [map { $_->{name} } grep { $_->{maintenance} } @built],
    slots => $recorded->{foreignSlots},
  };
}

sub own_record () {
  state($text, $recorded);
  my $latest = read_file(state_file('record.json'));
  ($text, $recorded) = ($latest, decoded($latest)) if $latest ne ($text // '');
  return $recorded;
}

sub own_promotion () {
  return promotion_in(own_record(), read_file(state_file('work/promotion.conf')));
}

sub own_roster () {
  return scalar roster_in(own_record());
}

# Whether an apply or an election has made this server the primary. During a rename it has two names.
sub is_entitled () {
  my $promotion = own_promotion();
  my %is_self = map { $_ => 1 } cluster()->{self}, (own_record() // {})->{server} // ();
  return 1 if $is_self{ $promotion->{server} // '' };
  return ($promotion->{kind} // '') eq 'switchover' && $is_self{ $promotion->{from}{server} } ? 1 : 0;
}

# Nothing waits for the journal, which may be on a disk that hangs, or for notify.command.
sub record_event ($action, $outcome, $reason) {
  local $ENV{WHO} = 'automatic failover';
  return in_background(as_owner('perl', own_file('event'), $action, $outcome, $reason));
}

1;
