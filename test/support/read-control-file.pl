#!/usr/bin/perl
# Runs this machine's pg_controldata on the control file of another version. From 15 to 18 the fields are in the same
# places up to the data checksum version. 18 adds a byte after that, which moves the file's own checksum.
use strict;
use warnings;
use File::Temp 'tempdir';

my $PROGRAM = "$0.real";
my $VERSION_AT = 8;
my $ADDED_BYTE_AT = 256;
my $NONCE_BYTES = 32;

sub crc32c {
  my $crc = 0xFFFFFFFF;
  for my $byte (unpack 'C*', shift) {
    $crc ^= $byte;
    $crc = $crc >> 1 ^ ($crc & 1 ? 0x82F63B78 : 0) for 1 .. 8;
  }
  return $crc ^ 0xFFFFFFFF;
}

sub checksum_at { return $ADDED_BYTE_AT + $NONCE_BYTES + ($_[0] >= 18 ? 4 : 0) }

my $directory = $ARGV[-1];
open my $original, '<:raw', "$directory/global/pg_control" or exec $PROGRAM, @ARGV;
my $control = do { local $/; <$original> };

my $from = checksum_at(int(unpack("x$VERSION_AT L", $control) / 100));
my $to = checksum_at(`$PROGRAM --version` =~ /(\d+)/);
# A damaged file stays damaged.
my $damage = crc32c(substr $control, 0, $from) ^ unpack "x$from L", $control;
substr($control, $to, 4) = pack 'L', crc32c(substr $control, 0, $to) ^ $damage;

my $copy = tempdir(CLEANUP => 1);
mkdir "$copy/global" or die "$copy/global: $!\n";
open my $converted, '>:raw', "$copy/global/pg_control" or die "$copy/global/pg_control: $!\n";
print $converted $control;
close $converted or die "$copy/global/pg_control: $!\n";
exit(system($PROGRAM, '-D', $copy) == 0 ? 0 : 1);
