# Fails unless each disk has room for its share of a restore, and for the WAL that recovery keeps.
#   LABEL DATA WAL [TABLESPACES]   the directories that they go to. By default a tablespace goes where it was.
use strict;
use File::Basename;
use JSON::PP;
use List::Util qw(first min);

my $MB = 1024**2;
my ($label, $data_dir, $wal_dir, $tablespace_dir) = @ARGV;

sub pgbackrest {
  open my $output, '-|', dirname($0) . '/pgbackrest', @_ or die "pgbackrest: $!\n";
  return $output;
}

sub stanza {
  my $output = pgbackrest 'info', '--output=json', "--set=$label";
  local $/;
  my $text = <$output>;
  return eval { decode_json($text)->[0] } // die "$text\n";
}

# By oid. Only the manifest has the size of each file.
sub tablespace_bytes {
  my ($stanza) = @_;
  my $manifest = pgbackrest 'repo-get', "backup/$stanza->{name}/$label/backup.manifest";
  my %bytes;
  while (<$manifest>) { $bytes{$1} += $2 if m!^pg_tblspc/(\d+)/.*"size":(\d+)! }
  close $manifest or die "The manifest of backup $label cannot be read.\n";
  return \%bytes;
}

# Recovery keeps what it has replayed, up to about max_wal_size, and a few segments besides.
sub wal_bytes {
  my ($stanza, $backup) = @_;
  my $start = hex((split '/', $backup->{lsn}{start})[1]);
  my ($oldest, $newest) = ($backup->{archive}{start}, $stanza->{archive}[-1]{max});
  my $size = first { int($start / $_) == hex substr $oldest, 16 } map { $_ * $MB } 16, 32, 64, 128, 256, 512, 1024, 8, 4, 2, 1;
  my ($from, $to) = map { hex(substr $_, 8, 8) * 2**32 + hex(substr $_, 16) * $size } $oldest, $newest;
  return min($to > $from ? $to - $from : 0, 1024 * $MB) + 4 * $size;
}

sub nearest_existing {
  my ($path) = @_;
  $path = dirname $path until -e $path;
  return $path;
}

sub free_bytes {
  open my $df, '-|', 'df', '-Pk', $_[0] or die "df: $!\n";
  return 1024 * (map { /\s(\d+)\s+\d+%\s/ } <$df>)[0];
}

my $stanza = stanza;
my $backup = $stanza->{backup}[0] or die "Backup $label cannot be read: $stanza->{repo}[0]{status}{message}\n";
my %needs = ($data_dir => 1.1 * $backup->{info}{size});
$needs{$wal_dir} += wal_bytes $stanza, $backup;
my @tablespaces = grep { $_->{destination} =~ m{^/} } @{ $backup->{tablespace} || [] };
my $bytes = @tablespaces ? tablespace_bytes $stanza : {};
for (@tablespaces) {
  $needs{$data_dir} -= 1.1 * $bytes->{ $_->{oid} };
  $needs{ $tablespace_dir // $_->{destination} } += 1.1 * $bytes->{ $_->{oid} };
}

my %places_on;
push @{ $places_on{ (stat nearest_existing $_)[0] } }, $_ for sort keys %needs;
for my $places (sort { $a->[0] cmp $b->[0] } values %places_on) {
  my ($needed, $free) = (0, free_bytes nearest_existing $places->[0]);
  $needed += $needs{$_} for @$places;
  next if $needed <= $free;
  die sprintf "The restore needs about %d MB in %s, and %d MB is free. Nothing was written.\n",
    $needed / $MB + 1, join(' and ', @$places), $free / $MB;
}
