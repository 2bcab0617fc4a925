#!/usr/bin/perl
# QUESTION [ARGUMENT...]: answers it from the output of `pgbackrest info --output=json`, on standard input.
use strict;
use warnings;
use JSON::PP;

my $UNREADABLE = 99;
my %RANK = (incr => 1, diff => 2, full => 3);

my $text = do { local $/ = undef; readline \*STDIN }
  // '';
my $stanza = eval { JSON::PP->new->decode($text)->[0] };
if (!$stanza) {
  print STDERR $text;
  exit 1;
}
die "$stanza->{repo}[0]{status}{message}\n" if $stanza->{status}{code} == $UNREADABLE;

# Those from before a major upgrade are of another cluster.
my $current = @{ $stanza->{db} } ? $stanza->{db}[-1]{id} : 0;
my @backups = grep { $_->{database}{id} == $current } @{ $stanza->{backup} };
my $latest = $backups[-1];
my @fulls_newest_first = grep { $_->{type} eq 'full' } reverse @backups;

# The label of the last backup if that is damaged, or else that of the last full one if that is.
sub damaged {
  my ($damaged) = grep { $_ && $_->{error} } $latest, $fulls_newest_first[0];
  return $damaged ? $damaged->{label} : ();
}

# How many full backups it takes to meet the retention with sound ones, if a damaged one is among them.
sub fulls_to_keep {
  my ($retention) = @_;
  my ($amount) = $retention =~ /^repo1-retention-full=(\d+)/m or return;
  my $is_days = $retention =~ /^repo1-retention-full-type=time/m;
  my ($kept, $sound) = (0, 0);
  for my $full (@fulls_newest_first) {
    $kept++;
    next if $full->{error};
    $sound++;
    last if $is_days ? $full->{timestamp}{stop} < time - $amount * 86_400 : $sound >= $amount;
  }
  return $kept > $sound ? $kept : ();
}

# A full backup stands in for the other two kinds, and a differential one for an incremental.
sub has_since {
  my ($type, $since) = @_;
  return (grep { $RANK{ $_->{type} } >= $RANK{$type} && $_->{timestamp}{start} >= $since } @backups) ? 'yes' : ();
}

# Its label and its end, the last segment in the archive, and whether it is damaged.
sub latest {
  die "There is no backup to restore yet.\n" if !$latest;
  my $last_segment = $stanza->{archive}[-1]{max} // '';
  return $latest->{label}, $latest->{timestamp}{stop}, $last_segment, $latest->{error} ? 'damaged' : ();
}

# The id of the archive, and the first segment and the last position of the last backup.
sub wal_of_latest {
  return if !$latest;
  return map { $_ // '' } $stanza->{archive}[-1]{id}, $latest->{archive}{start}, $latest->{lsn}{stop};
}

# Their places, a line for each. pgBackRest lists them only when it is asked about one backup.
sub tablespaces {
  return join '', map { "$_->{destination}\n" } @{ $stanza->{backup}[0]{tablespace} // [] };
}

# Whether there are backups from before an upgrade, and none since has passed a drill.
sub awaits_drill {
  return if @backups == @{ $stanza->{backup} };
  return (grep { $_->{annotation} && $_->{annotation}{'pgsteady-drill'} } @backups) ? () : 'yes';
}

my %answers = (
  'awaits-drill' => \&awaits_drill,
  readable => sub { () },
  damaged => \&damaged,
  'fulls-to-keep' => \&fulls_to_keep,
  'has-since' => \&has_since,
  latest => \&latest,
  tablespaces => \&tablespaces,
  'wal-of-latest' => \&wal_of_latest,
);
my ($question, @arguments) = @ARGV;
print join ' ', $answers{$question}->(@arguments);
