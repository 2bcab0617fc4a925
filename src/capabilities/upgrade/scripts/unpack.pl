# NEW OLD: makes in NEW the cluster that pack.pl has printed, with hard links to this standby's own relations in OLD.
use strict;
use warnings;

my ($new, $old) = @ARGV;

sub write_file {
  my ($path, $size) = @_;
  open my $file, '>:raw', "$new/$path" or die "$new/$path: $!\n";
  while ($size > 0) {
    $size -= read(STDIN, my $bytes, $size < 1 << 20 ? $size : 1 << 20) || die "$path is cut short.\n";
    print {$file} $bytes;
  }
  return close($file) || die "$new/$path: $!\n";
}

# A standby's files may be shorter or fewer than its primary's, which extends them without WAL. It has none that count
# of an unlogged relation.
sub link_relation {
  my ($path, $old_path) = @_;
  return if -e "$old/${old_path}_init";
  -e "$old/$old_path" or die "$old/$old_path is missing.\n";
  for my $fork ('', '_fsm', '_vm') {
    my ($segment, $suffix) = (0, $fork);
    while (-e "$old/$old_path$suffix") {
      link "$old/$old_path$suffix", "$new/$path$suffix" or die "$new/$path$suffix cannot be linked: $!\n";
      $suffix = "$fork." . ++$segment;
    }
  }
  return;
}

sub link_tablespace {
  my ($path) = @_;
  my $place = readlink("$old/$path") // die "$old/$path is no link: $!\n";
  return symlink($place, "$new/$path") || die "$new/$path: $!\n";
}

sub make_directory {
  my ($path) = @_;
  return mkdir("$new/$path") || die "$new/$path: $!\n";
}

my %MAKERS = (file => \&write_file, relation => \&link_relation, tablespace => \&link_tablespace, directory => \&make_directory);

umask 077;
binmode STDIN;
while (my $line = readline \*STDIN) {
  exit if $line eq "end\n";
  my ($kind, @arguments) = split ' ', $line;
  die "The files from the primary are damaged.\n" if !$MAKERS{ $kind // '' } || grep { /[.][.]/ } @arguments;
  $MAKERS{$kind}->(@arguments);
}
die "The files from the primary are cut short.\n";
