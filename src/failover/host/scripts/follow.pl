# Changes what this member knows of the last promotion, and whom it streams from. It runs as postgres.
#   note HEX     notes a promotion, for good
#   vote HEX     notes it, and stops streaming from the primary that it replaces
#   cut          stops streaming
#   borrow ID    streams from that member, with no slot
#   link ID      streams from that member
#   primary ID   follows that primary, as repmgrd's follow_command
use strict;
BEGIN { require(__FILE__ =~ s{[^/]*$}{common.pl}r) }
our ($CLUSTER, @MEMBERS, $SELF, $STATE, $JSON);

my ($command, $argument) = @ARGV;
open my $turn, '>>', "$STATE/work/follow-lock" or die "$STATE/work/follow-lock: $!\n";
$SIG{ALRM} = sub { die "Another change of what this member follows has not ended after a minute.\n" };
alarm 60;
flock $turn, LOCK_EX;
alarm 0;

sub note {
  my ($promotion) = @_;
  my $own = own_promotion;
  $promotion->{epoch} > $own->{epoch} || ($promotion->{epoch} == $own->{epoch} && $promotion->{server} eq $own->{server})
    or die "This member knows of a later promotion.\n";
  my $json = $JSON->encode({ version => 1, map { defined $promotion->{$_} ? ($_ => $promotion->{$_}) : () } qw(epoch server from lossless) });
  write_file "$STATE/work/promotion.conf", "# $json\npgsteady.promotion = '$promotion->{epoch}'\n", 1;
}

# An election waits to see a standby idle. One whose archive is slower than its retry interval never is.
my $REST = "wal_retrieve_retry_interval = '1min' # during an election\n";

sub rewrite_settings {
  my ($edit) = @_;
  my $file = "$CLUSTER->{configDir}/pgsteady.conf";
  my $text = read_file $file or die "$file cannot be read.\n";
  my $changed = $edit->($text =~ s/^\Q$REST\E//mr);
  write_file $file, $changed, 1 if $changed ne $text;
}

# The lines are those that an apply would write, so a later plan finds nothing to undo.
sub stream_from {
  my ($member, $slot) = @_;
  my $link = $member ? 'primary_conninfo = ' . literal($member->{stream} =~ s/\\/\\\\/gr) . "\n" : $REST;
  $link .= "primary_slot_name = '$SELF->{slot}'\n" if $slot;
  rewrite_settings sub { ($_[0] =~ s/^primary_(?:conninfo|slot_name) = .*\n//mgr) . $link };
}

# One that cascades from a standby goes on doing so.
sub is_cut_off_by { !$SELF->{witness} && ($_[0]{server} eq $SELF->{name} || !$SELF->{upstream} || $SELF->{upstream} eq $_[0]{from}{server}) }

sub follow {
  my ($primary) = @_;
  my $session = open_session $primary->{link};
  my $state = ask $session, state_query $primary;
  $state && !$state->{standby} or die "$primary->{name} is not a primary that answers.\n";
  my ($promotion, $own) = (promotion_in(@$state{qw(record note)}), own_promotion);
  my $is_news = $promotion->{epoch} > $own->{epoch};
  note $promotion if $is_news;
  # With no news, it is repmgrd that has lost the standby which this one cascades from.
  if (!$is_news || is_cut_off_by($promotion) || $own->{server} eq $SELF->{name} || $own->{server} eq $SELF->{upstream}) {
    ask $session, 'true', slot_for($SELF) . "update repmgr.nodes set type = 'standby', active = true, upstream_node_id = $primary->{id} where node_id = $SELF->{id};"
      or die "$primary->{name} has not taken this standby on.\n";
    stream_from $primary, 1;
  }
  close_session $session;
}

if ($command eq 'note' || $command eq 'vote') {
  my $promotion = $JSON->decode(pack 'H*', $argument);
  note $promotion;
  stream_from if $command eq 'vote' && is_cut_off_by $promotion;
  rewrite_settings sub { $_[0] } if $command eq 'note' && !$SELF->{witness};
} elsif ($command eq 'cut') {
  stream_from;
} else {
  my ($member) = grep { $_->{id} == $argument } @MEMBERS or die "No member has the id $argument.\n";
  $command eq 'primary' ? follow $member : stream_from $member, $command eq 'link';
}
my $postmaster = postmaster;
kill 'HUP', $postmaster if $postmaster;
