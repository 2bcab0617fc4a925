# What a primary's rule for commits proves. src/postgres/quorum.ts has the same proof, and both are tested on one table.
# Nothing here reads a file or a clock.
package Proof;
use 5.030;
use warnings;
use experimental 'signatures';
use Exporter 'import';
use List::Util 'uniq';

our @EXPORT_OK = qw(quorum_in waits_for_flush holds_every_commit rule_since);

# A rule may have been changed and changed back in a longer gap between two readings.
my $LONGEST_GAP = 1;

# { count, standbys } for these values of synchronous_standby_names and synchronous_commit, if commits wait for any standby.
sub quorum_in ($names, $level) {
  return if $names !~ /\S/ || $level =~ /\A(?:off|local|false|no|0)\z/i;
  my ($count, $list) = $names =~ /\A \s* (?:any|first)? \s* (\d+) \s* \( (.*) \) \s* \z/isx ? ($1, $2) : (1, $names);
  my @standbys = map { s/\A"|"\z//gr =~ s/""/"/gr } $list =~ /("(?:[^"]|"")*"|[^\s,"]+)/g;
  return { count => $count, standbys => [uniq map { lc } @standbys] };
}

sub waits_for_flush ($level) {
  return $level =~ /\A(?:on|remote_apply|true|yes|1)\z/i;
}

# Each commit is on `count` of the N that are listed, so any N - count + 1 of them include one that has it.
sub holds_every_commit ($quorum, @application_names) {
  my @listed = $quorum->{standbys}->@*;
  my %is_present = map { lc() => 1 } @application_names;
  return 0 if grep { $_ eq '*' } @listed;
  return grep({ $is_present{$_} } @listed) > @listed - $quorum->{count};
}

# The position in the WAL from which the primary is known to have had the rule that it has now.
sub rule_since ($before, $report) {
  return $report->{position} if !$before;
  my $is_same = !grep { $before->{$_} ne $report->{$_} } qw(names level timeline);
  my $was_watched = $before->{loaded} == $report->{loaded} || $report->{seen} - $before->{seen} < $LONGEST_GAP;
  return $is_same && $was_watched ? $before->{since} : $report->{position};
}

1;
