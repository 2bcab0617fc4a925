# DIRECTORY SECONDS: part of a probe. Says whether the directory has WAL that is older than that.
use strict;

my ($directory, $keep) = @ARGV;
opendir my $entries, $directory or exit;
print "\0overage-wal\0" if grep { /^[\dA-F]{24}/ && time - (stat "$directory/$_")[9] > $keep } readdir $entries;
