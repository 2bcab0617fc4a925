# What a proxy's tracker and its control share: the routes, and their files.
# Everything in this folder keeps to the modules of perl-base, which every Debian host has.
package Proxy;
use 5.030;
use warnings;
use feature 'signatures';
no warnings 'experimental::signatures';
use Exporter 'import';
use Fcntl ':flock';
use IO::Handle;

our @EXPORT_OK = qw(read_file write_file now setting routes run_file work_file try_hold);

my $DIRECTORY = __FILE__ =~ s{/[^/]*\z}{}r;

sub read_file ($path) {
  open my $file, '<', $path or return '';
  my $text = do { local $/ = undef; <$file> };
  close $file;
  return $text // '';
}

sub write_file ($path, $text, $is_durable = 0) {
  open my $file, '>', "$path.$$" or die "$path: $!\n";
  my $is_whole = print({$file} $text) && $file->flush && (!$is_durable || $file->sync) && close $file;
  return if $is_whole && rename "$path.$$", $path;
  die "$path: $!\n";
}

# In seconds, on a clock that nobody sets.
sub now () {
  return (split ' ', read_file('/proc/uptime'))[0];
}

sub rows () {
  state $rows = [map { [split /\t/] } grep { !/\A#/ } split /\n/, read_file("$DIRECTORY/routes")];
  return @$rows;
}

sub setting ($name) {
  my ($row) = grep { $_->[0] eq $name } rows();
  return $row->[1];
}

sub route_in ($row) {
  my %route;
  (undef, @route{qw(id address port readable link)}) = @$row;
  return \%route;
}

sub routes () {
  return map { route_in($_) } grep { $_->[0] eq 'server' } rows();
}

sub run_file ($name) {
  return setting('run') . "/$name";
}

# One that outlasts a reboot.
sub work_file ($name) {
  return "$DIRECTORY/work/$name";
}

# A run that has paused or drained something holds this lock. The kernel frees it, however that run ends.
sub try_hold () {
  open my $lock, '>>', run_file('hold') or die run_file('hold') . ": $!\n";
  return flock($lock, LOCK_EX | LOCK_NB) ? $lock : undef;
}

1;
