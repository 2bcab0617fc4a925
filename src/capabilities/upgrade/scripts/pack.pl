# NEW OLD: prints the cluster that pg_upgrade has made in NEW, for unpack.pl. A relation that it has linked from OLD is
# only named. tar has no way to say that, and its versions differ in whether they write through a tablespace's link.
use strict;
use warnings;

my ($new, $old) = @ARGV;
# The primary's own. A standby must not get its slots.
my %LEFT_EMPTY = map { $_ => 1 } qw(pg_replslot pg_stat pg_upgrade_output.d log);

sub entries_of {
  my ($directory) = @_;
  opendir my $handle, $directory or die "$directory: $!\n";
  my @names = sort grep { !/\A[.]/ } readdir $handle;
  return @names;
}

sub inode_of {
  my ($path) = @_;
  return join ' ', (stat $path)[0, 1];
}

sub pack_file {
  my ($path) = @_;
  open my $file, '<:raw', "$new/$path" or die "$new/$path: $!\n";
  print 'file ', $path, ' ', 0 + (stat $file)[7], "\n";
  while (read($file, my $bytes, 1 << 20) // die "$new/$path: $!\n") { print $bytes }
  return close $file;
}

# Relations and databases keep their numbers, so only the name of a tablespace's directory differs in $old_path.
sub pack_directory {
  my ($path, $old_path) = @_;
  print "directory $path\n";
  return if $LEFT_EMPTY{$path};
  my @names = entries_of("$new/$path");
  my %is_linked = map { $_ => 1 }
    grep { /\A\d+\z/ && -f "$old/$old_path/$_" && inode_of("$old/$old_path/$_") eq inode_of("$new/$path/$_") } @names;
  for my $name (@names) {
    my ($relation) = $name =~ /\A(\d+)(?:_fsm|_vm)?(?:[.]\d+)?\z/;
    if (-d "$new/$path/$name") { pack_directory("$path/$name", "$old_path/$name") }
    elsif ($is_linked{$name}) { print "relation $path/$name $old_path/$name\n" }
    elsif (!$is_linked{ $relation // '' }) { pack_file("$path/$name") }
  }
  return;
}

sub own_directory_in {
  my ($cluster, $tablespace) = @_;
  open my $file, '<', "$cluster/PG_VERSION" or die "$cluster/PG_VERSION: $!\n";
  chomp(my $major = <$file>);
  close $file;
  my ($name) = grep { /\APG_${major}_/ } entries_of("$cluster/pg_tblspc/$tablespace");
  return "pg_tblspc/$tablespace/$name";
}

binmode STDOUT;
pack_file('PG_VERSION');
pack_directory($_, $_) for grep { $_ ne 'pg_tblspc' && -d "$new/$_" } entries_of($new);
print "directory pg_tblspc\n";
for my $tablespace (entries_of("$new/pg_tblspc")) {
  print "tablespace pg_tblspc/$tablespace\n";
  pack_directory(own_directory_in($new, $tablespace), own_directory_in($old, $tablespace));
}
print "end\n";
close STDOUT or die "The files cannot be written: $!\n";
