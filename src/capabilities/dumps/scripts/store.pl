#!/usr/bin/perl
# The dumps of one cluster in a directory. Each is a folder, which gets its name only once it is whole.
#   list DIR CLUSTER                          prints the manifest of each, oldest first
#   databases DIR CLUSTER NAME                prints the folder of each database of that dump
#   folder-for DATABASE                       prints the name of a database's folder
#   finish DIR CLUSTER PARTIAL BEGAN SERVER   writes the manifest, names the dump, and prints that
#   expire DIR CLUSTER COUNT SECONDS          deletes those that are beyond one of the two, but never the newest
use 5.018;
use warnings;
use File::Find 'find';
use File::Path 'remove_tree';
use IO::Handle;
use JSON::PP;
use POSIX 'strftime';

my $MANIFEST_VERSION = 1;
my $json = JSON::PP->new->canonical;

sub entries_of {
  my ($directory) = @_;
  opendir my $entries, $directory or die "$directory cannot be read: $!\n";
  my @names = sort grep { !/\A[.][.]?\z/ } readdir $entries;
  return @names;
}

sub manifest_of {
  my ($directory, $name) = @_;
  open my $file, '<', "$directory/$name/manifest.json" or return;
  my $manifest = eval { $json->decode(scalar <$file>) };
  return ref $manifest eq 'HASH' ? { %$manifest, name => $name } : ();
}

sub dumps_in {
  my ($directory, $cluster) = @_;
  return map { manifest_of($directory, $_) } grep { /\A\Q$cluster\E-\d{8}T\d{6}Z\z/ } entries_of($directory);
}

sub sync_path {
  my ($path) = @_;
  open my $handle, '<', $path or die "$path: $!\n";
  return $handle->sync || die "$path cannot be synced: $!\n";
}

sub list {
  my ($directory, $cluster) = @_;

  # A mount that hangs must not hold up the plan of a failover.
  alarm 5;
  say $json->encode($_) for dumps_in($directory, $cluster);
  return;
}

sub databases {
  my ($directory, $cluster, $name) = @_;
  my ($dump) = grep { $_->{name} eq $name } dumps_in($directory, $cluster) or die "$directory has no dump $name.\n";
  die "$name is from a newer pgsteady. Upgrade pgsteady.\n" if $dump->{version} > $MANIFEST_VERSION;
  say for @{ $dump->{folders} };
  return;
}

sub folder_for {
  my ($database) = @_;
  return say $database =~ s/([^A-Za-z0-9_-])/sprintf '%%%02X', ord $1/ger;
}

sub finish {
  my ($directory, $cluster, $partial, $began, $server) = @_;
  my $bytes = 0;
  find({ wanted => sub { $bytes += -s if -f }, no_chdir => 1 }, $partial);
  my %manifest = (
    version => $MANIFEST_VERSION,
    server => $server,
    began => 0 + $began,
    ended => time,
    bytes => $bytes,
    folders => [entries_of("$partial/databases")],
  );
  open my $file, '>', "$partial/manifest.json" or die "$partial: $!\n";
  say {$file} $json->encode(\%manifest);
  close $file or die "$partial/manifest.json cannot be written: $!\n";
  sync_path("$partial/$_") for 'manifest.json', 'databases', '.';

  my $name_at = sub { "$cluster-" . strftime('%Y%m%dT%H%M%SZ', gmtime shift) };

  # It comes last in the order of names, even if the clock was put back.
  my ($newest) = reverse dumps_in($directory, $cluster);
  $began++ while $newest && $name_at->($began) le $newest->{name};
  rename $partial, "$directory/" . $name_at->($began) or die "$partial cannot be renamed: $!\n";
  sync_path($directory);
  say $name_at->($began), " $bytes";
  return;
}

sub expire {
  my ($directory, $cluster, $count, $seconds) = @_;
  my (undef, @older) = reverse dumps_in($directory, $cluster);
  my @expired = $count ? @older[$count - 1 .. $#older] : grep { time - $_->{began} > $seconds } @older;

  # One that is half deleted must not pass for a dump.
  rename "$directory/$_->{name}", "$directory/.expired-$_->{name}" for @expired;
  remove_tree("$directory/$_") for grep { /\A[.]expired-\Q$cluster\E-\d{8}T\d{6}Z\z/ } entries_of($directory);
  return;
}

my %verbs =
  (list => \&list, databases => \&databases, 'folder-for' => \&folder_for, finish => \&finish, expire => \&expire);
my ($verb, @arguments) = @ARGV;
$verbs{$verb}->(@arguments);
