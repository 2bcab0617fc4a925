#!/usr/bin/perl
# WAL_DIRECTORY LAST_SEGMENT SEGMENT_BYTES QUESTION [ARGUMENT...]: names segments on the way to the current timeline.
use strict;
use warnings;

# No archive is asked for more than this many.
my $MOST_SEGMENTS = 100_000;

my ($directory, $last_segment, $segment_bytes, $question, @arguments) = @ARGV;
my $segments_per_id = 2**32 / $segment_bytes;

sub position_of {
  my ($high, $low) = split m{/}, shift;
  return hex($high) * 2**32 + hex $low;
}

sub timeline_of {
  return hex substr shift, 0, 8;
}

sub number_of {
  my ($name) = @_;
  return hex(substr $name, 8, 8) * $segments_per_id + hex substr $name, 16;
}

# The first timeline has no history.
sub ancestors {
  open my $history, '<', sprintf '%s/%08X.history', $directory, timeline_of($last_segment) or return;
  return map { /^\s*(\d+)\s+(\S+)/ ? { timeline => 0 + $1, end => position_of("$2") } : () } <$history>;
}

my @lineage = (ancestors(), { timeline => timeline_of($last_segment), end => 9**99 });

# The segment in which a timeline ends is read from the next.
sub name_of {
  my ($number) = @_;
  my ($owner) = grep { int($_->{end} / $segment_bytes) > $number } @lineage;
  return sprintf '%08X%08X%08X', $owner->{timeline}, $number / $segments_per_id, $number % $segments_per_id;
}

# Those since a backup that the listing on standard input lacks, oldest first.
sub missing_since {
  my ($first_segment, $backup_end) = @_;
  my %is_archived = map { m{/(\w{24})-} ? ($1, 1) : () } readline \*STDIN;

  # After a failover that lost commits, the last backup may be of those.
  my ($timeline, $end) = (timeline_of($first_segment), position_of($backup_end));
  return 'abandoned' if !grep { $_->{timeline} == $timeline && $_->{end} >= $end } @lineage;
  return grep { !$is_archived{$_} } map { name_of($_) } number_of($first_segment) .. number_of($last_segment);
}

# Those before the last promotion, newest first.
sub before_promotion {
  return if @lineage < 2;
  my $fork = int($lineage[-2]{end} / $segment_bytes);
  return map { name_of($_) } reverse(($fork > $MOST_SEGMENTS ? $fork - $MOST_SEGMENTS : 1) .. $fork - 1);
}

my %answers = ('missing-since' => \&missing_since, 'before-promotion' => \&before_promotion);
print "$_\n" for $answers{$question}->(@arguments);
