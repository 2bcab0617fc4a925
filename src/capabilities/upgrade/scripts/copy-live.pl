# FROM TO: copies a running server's files, between pg_backup_start and pg_backup_stop. pg_basebackup would need a rule
# that lets the server log in to itself. Each tablespace goes to TO.tablespaces, and no link leads back to the server.
use strict;
use warnings;
use File::Copy 'copy';

my ($from, $to) = @ARGV;
my %LEFT_EMPTY = map { $_ => 1 } qw(pg_wal pg_replslot pg_dynshmem pg_notify pg_serial pg_snapshots pg_stat_tmp pg_subtrans log);
my $LEFT_OUT = qr/\A(?:[.]|pgsql_tmp|postmaster[.]|pg_internal[.]init|backup_label|tablespace_map|.*[.]signal\z)/;

sub make_directory {
  my ($path) = @_;
  return -d $path || mkdir($path, oct 700) || die "$path: $!\n";
}

# Whatever is dropped meanwhile is put right by the WAL.
sub copy_directory {
  my ($source, $target) = @_;
  opendir my $handle, $source or return $!{ENOENT} || die "$source: $!\n";
  make_directory($target);
  for my $name (grep { !/$LEFT_OUT/ } readdir $handle) {
    if ($source eq $from && $LEFT_EMPTY{$name}) { make_directory("$target/$name") }
    elsif ($source eq "$from/pg_tblspc") { copy_tablespace($name) }
    elsif (-d "$source/$name") { copy_directory("$source/$name", "$target/$name") }
    else { copy("$source/$name", "$target/$name") or $!{ENOENT} or die "$source/$name cannot be copied: $!\n" }
  }
  return;
}

sub copy_tablespace {
  my ($name) = @_;
  open my $file, '<', "$from/PG_VERSION" or die "$from/PG_VERSION: $!\n";
  chomp(my $major = <$file>);
  close $file;
  opendir my $handle, "$from/pg_tblspc/$name" or return;
  make_directory($_) for "$to.tablespaces", "$to.tablespaces/$name";
  copy_directory("$from/pg_tblspc/$name/$_", "$to.tablespaces/$name/$_") for grep { /\APG_${major}_/ } readdir $handle;
  return symlink("$to.tablespaces/$name", "$to/pg_tblspc/$name") || die "$to/pg_tblspc/$name: $!\n";
}

umask 077;
copy_directory($from, $to);
# On a standby, it says how far the copy has to be replayed.
copy("$from/global/pg_control", "$to/global/pg_control") or die "pg_control cannot be copied: $!\n";
