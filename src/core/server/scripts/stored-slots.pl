# Prints the kind, the name and the restart position of each replication slot that a stopped server has on disk.
use strict;
use warnings;

my ($data_dir) = @ARGV;
opendir my $slots, "$data_dir/pg_replslot" or exit;
for my $name (sort grep { /^\w+$/ } readdir $slots) {
  open my $state, '<:raw', "$data_dir/pg_replslot/$name/state" or next;
  read($state, my $start, 104) == 104 or next;
  # A header of 16 bytes and the name come before the database, which only a logical slot has.
  my ($database, $restart) = unpack 'x80 L x12 Q', $start;
  print $database ? 'logical' : 'physical', " $name $restart\n";
}
