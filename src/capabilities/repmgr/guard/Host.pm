# Files, processes and the clock. Only `in_child` and `in_background` fork, and neither waits or fails if it cannot.
package Host;
use 5.030;
use warnings;
use experimental 'signatures';
use Exporter 'import';
use IO::Handle;
use JSON::PP ();
use POSIX ();
use Socket qw(AF_UNIX SOCK_DGRAM pack_sockaddr_un);
use Time::HiRes 'clock_gettime';

our @EXPORT_OK =
  qw(read_file replace_file replace_durably decoded encoded now uptime is_alive started_at is_stopped is_postgres descendants_of signal_family
  as_owner in_child in_background reap_later tell_systemd);

# Text stays bytes throughout, as files and psql have it.
my $JSON = JSON::PP->new->canonical;
my $CLOCK_BOOTTIME = 7;
my @unreaped;

# A file that cannot be read is empty.
sub read_file ($path) {
  open my $file, '<', $path or return '';
  my $text = do { local $/ = undef; <$file> };
  close $file;
  return $text // '';
}

sub replace_file ($path, $text, $is_durable = 0) {
  my $draft = "$path.$$";
  my $mode = (stat $path)[2] // oct 644;
  unlink $draft;
  sysopen my $file, $draft, POSIX::O_WRONLY | POSIX::O_CREAT | POSIX::O_EXCL or die "$path: $!\n";
  chmod $mode & oct(777), $file;
  my $is_whole = (syswrite($file, $text) // -1) == length $text && (!$is_durable || $file->sync) && close $file;
  return if $is_whole && rename $draft, $path;
  my $cause = "$!";
  unlink $draft;
  die "$path: $cause\n";
}

sub replace_durably ($path, $text) {
  replace_file($path, $text, 1);
  open my $directory, '<', $path =~ s{/[^/]*\z}{}r or die "$path: $!\n";
  $directory->sync or die "$path: $!\n";
  close $directory;
  return;
}

# Undefined for anything but JSON.
sub decoded ($text) {
  my $value = eval { $JSON->decode($text // '') };
  return $value;
}

sub encoded ($value) {
  return $JSON->encode($value);
}

# Nobody sets this clock, and it goes on through a suspend.
sub now () {
  return clock_gettime($CLOCK_BOOTTIME);
}

# The same clock, as SQL can read it.
sub uptime () {
  return 0 + (split ' ', read_file('/proc/uptime'))[0];
}

sub is_alive ($pid) {
  return $pid && read_file("/proc/$pid/stat") =~ /\) [^Z]/ ? 1 : 0;
}

# In ticks since the boot. It tells a process from a later one that gets the same pid.
sub started_at ($pid) {
  my ($fields) = read_file("/proc/$pid/stat") =~ /.*\) (.*)/s or return '';
  return (split ' ', $fields)[19];
}

sub is_stopped ($pid) {
  return read_file("/proc/$pid/stat") =~ /\) T/ ? 1 : 0;
}

sub is_postgres ($pid) {
  return $pid && read_file("/proc/$pid/stat") =~ /\((?:postgres|postmaster)\) [^Z]/ ? 1 : 0;
}

sub descendants_of ($pid) {
  my %children;
  opendir my $processes, '/proc' or return;
  for my $process (grep { /\A\d+\z/ } readdir $processes) {
    my ($parent) = read_file("/proc/$process/stat") =~ /.*\) \S (\d+) /s or next;
    push $children{$parent}->@*, $process;
  }
  my @family = ($pid);
  for (my $index = 0; $index < @family; $index++) {
    push @family, ($children{ $family[$index] } // [])->@*;
  }
  return @family[1 .. $#family];
}

# The parent is stopped first, so that it starts no more children. A process that waits for a disk which hangs stays
# until that answers, but after SIGKILL it runs none of its own code again.
sub signal_family ($signal, $pid) {
  kill 'STOP', $pid;
  kill $signal, descendants_of($pid), $pid;
  return;
}

sub as_owner (@command) {
  return @command if $> != 0;
  my $home = (getpwnam 'postgres')[7];
  return 'setpriv', '--reuid', 'postgres', '--regid', 'postgres', '--init-groups', '--', 'env', "HOME=$home", @command;
}

# Gives the child's pid, or nothing if there can be none. The child's exit code is 0 if $work gives something true.
sub in_child ($work) {
  my $pid = fork // return;
  return $pid if $pid;
  my $result = eval { $work->() };
  print {*STDERR} $@;
  POSIX::_exit($result ? 0 : 1);
  return;
}

sub reap_later (@pids) {
  @unreaped = grep { waitpid($_, POSIX::WNOHANG) == 0 } @unreaped, @pids;
  return;
}

sub in_background (@command) {
  return reap_later(in_child(sub () { exec @command }));
}

sub tell_systemd ($news) {
  my $address = $ENV{NOTIFY_SOCKET} or return;
  socket my $socket, AF_UNIX, SOCK_DGRAM, 0 or return;
  $socket->blocking(0);
  return send $socket, $news, 0, pack_sockaddr_un($address =~ s/\A@/\0/r);
}

1;
