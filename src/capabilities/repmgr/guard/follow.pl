#!/usr/bin/perl
# Changes what this member knows of the last promotion, and whom it streams from. It runs as postgres, and another
# member runs it through a session. HEX is JSON.
#   note HEX     notes a promotion, for good
#   hear HEX     keeps the primary's report for good, and notes its promotion if that is news
#   cut          stops streaming
#   vote HEX     notes a promotion, and stops streaming from the primary that it replaces; pgsteady 0.1.0 asks for this
#   borrow ID    streams from that member, with no slot
#   link ID      streams from that member
#   primary ID   has that primary take this standby on, and streams from it
use 5.030;
use warnings;
use experimental 'signatures';
use Fcntl ':flock';
use FindBin;
use lib $FindBin::Bin;
use Cluster qw(cluster self_member member_with_id state_file own_promotion);
use Election 'streams_from_primary';
use Host qw(read_file replace_durably decoded encoded descendants_of);
use Repmgr 'register_as_standby';
use Server qw(data_file postmaster is_fenced);
use Session 'literal';

# An election waits to see a standby idle. One whose archive is slower than its retry interval never is.
my $REST = "wal_retrieve_retry_interval = '1min' # during an election\n";

my $RESERVE_BYTES = 256 * 1024;

# A member whose disk is full must still be able to take part in an election.
sub write_even_if_full ($path, $text) {
  return if eval { replace_durably($path, $text); 1 };
  unlink state_file('work/reserve');
  return replace_durably($path, $text);
}

sub reload () {
  my $postmaster = postmaster();
  return $postmaster && kill 'HUP', $postmaster;
}

sub rewrite_settings ($edit) {
  my $file = cluster()->{configDir} . '/pgsteady.conf';
  my $text = read_file($file) or die "$file cannot be read.\n";
  my $changed = $edit->($text =~ s/^\Q$REST\E//mr);
  write_even_if_full($file, $changed) if $changed ne $text;
  return reload();
}

# `pg_basebackup -R` and `repmgr standby follow` write the link to files that outrank pgsteady's own.
sub silence_other_links () {
  my $directory = cluster()->{configDir};
  opendir my $included, "$directory/conf.d" or return;
  my @included = map { "$directory/conf.d/$_" } grep { /\.conf\z/ } readdir $included;
  for my $file (data_file('postgresql.auto.conf'), "$directory/postgresql.conf", @included) {
    my $text = read_file($file);
    write_even_if_full($file, $text)
      if $text =~ s/^(?=\h*primary_(?:conninfo|slot_name)\b)/# not in the pgsteady spec: /gim;
  }
  return;
}

# The lines are those that an apply would write, so a later plan finds nothing to undo.
sub stream_from ($member, $has_slot) {
  my $lines = $member ? 'primary_conninfo = ' . literal($member->{stream} =~ s/\\/\\\\/gr) . "\n" : $REST;
  $lines .= 'primary_slot_name = ' . literal(self_member()->{slot}) . "\n" if $has_slot;
  silence_other_links();
  return rewrite_settings(sub ($text) {
    $text =~ s/^primary_(?:conninfo|slot_name) = .*\n//mgr . $lines;
  });
}

# PostgreSQL itself ends the receiver only once replay has caught up with it.
sub cut () {
  stream_from(undef, 0);
  my $postmaster = postmaster() or return;
  return kill 'TERM', grep { read_file("/proc/$_/cmdline") =~ /: walreceiver\b/ } descendants_of($postmaster);
}

sub note ($promotion) {
  my $own = own_promotion();
  my $is_same = $promotion->{epoch} == $own->{epoch} && $promotion->{server} eq $own->{server};
  die "This member knows of a later promotion.\n" if $promotion->{epoch} <= $own->{epoch} && !$is_same;
  my %noted = (version => 1, $promotion->%{ grep { defined $promotion->{$_} } qw(epoch server kind from lossless) });
  write_even_if_full(state_file('work/promotion.conf'),
    '# ' . encoded(\%noted) . "\npgsteady.promotion = '$noted{epoch}'\n");
  return self_member()->{witness} ? reload() : rewrite_settings(sub ($text) {
    $text;
  });
}

sub vote ($promotion) {
  note($promotion);
  my $own = self_member();
  return cut() if $promotion->{server} eq $own->{name} || streams_from_primary($own, $promotion->{from}{server});
  return;
}

# A server that could start as a primary must not learn of another's promotion: it would then pass its boot check.
sub hear ($news) {
  my ($report, $promotion) = $news->@{qw(report promotion)};
  write_even_if_full(state_file('work/heard.json'), encoded({ %$report, version => 1 }) . "\n");
  note($promotion)
    if $promotion && $promotion->{epoch} > own_promotion()->{epoch} && (self_member()->{witness} || is_fenced());
  return if -e state_file('work/reserve');
  return eval {
    replace_durably(state_file('work/reserve'), join '', map { chr rand 256 } 1 .. $RESERVE_BYTES);
  };
}

sub follow ($primary) {
  register_as_standby($primary) or die "$primary->{name} has not taken this standby on.\n";
  return stream_from($primary, 1);
}

sub unpacked ($hex) {
  return decoded(pack 'H*', $hex) // die "The argument is not JSON in hex.\n";
}

sub member ($id) {
  return member_with_id($id) // die "No member has the id $id.\n";
}

my %COMMANDS = (
  note => sub ($hex) { note(unpacked($hex)) },
  hear => sub ($hex) { hear(unpacked($hex)) },
  cut => \&cut,
  vote => sub ($hex) { vote(unpacked($hex)) },
  borrow => sub ($id) { stream_from(member($id), 0) },
  link => sub ($id) { stream_from(member($id), 1) },
  primary => sub ($id) { follow(member($id)) },
);

my ($command, @arguments) = @ARGV;
local $SIG{PIPE} = 'IGNORE';
local $SIG{ALRM} = sub (@) { die "Another change of what this member follows has not ended after a minute.\n" };
open my $turn, '<', state_file('work') or die state_file('work') . ": $!\n";
alarm 60;
flock $turn, LOCK_EX;
alarm 0;
($COMMANDS{$command} // die "There is no command $command.\n")->(@arguments);
close $turn;
