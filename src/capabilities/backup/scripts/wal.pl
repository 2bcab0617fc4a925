# Stands between PostgreSQL and the archive.
#   push NAME COMMAND...    runs an archive command within a time, and notes a failure
#   fetch NAME COMMAND...   runs a restore command within a time, but only when streaming has not worked
#   put DIR KEEP PATH, get DIR NAME PATH    those two commands, for an archive that is a directory
#   claim DIR               marks that directory as this cluster's
#   succeed DIR FORMER      after a major upgrade of the cluster FORMER, makes a folder in it for the new one's WAL
use strict;
use File::Basename;
use Time::HiRes 'time';

my $setup = dirname $0;
my $work = "$setup/../work";

sub text_of { open my $file, '<', $_[0] or return ''; local $/; scalar <$file> }

sub store {
  my ($path, $text) = @_;
  open my $file, '>', "$path.$$" or return;
  print $file $text;
  close $file and rename "$path.$$", $path or unlink "$path.$$";
}

# Gives the exit code and what was printed. A shutdown waits for the archiver, and a promotion for a restore command.
sub run_within {
  my ($seconds, @command) = @_;
  my $pid = open(my $output, '-|') // die "fork: $!\n";
  if (!$pid) {
    setpgrp;
    open STDERR, '>&', \*STDOUT;
    exec @command or print "$command[0]: $!\n";
    exit 2;
  }
  for my $signal (qw(TERM INT QUIT)) {
    $SIG{$signal} = sub { kill -9, $pid; $SIG{$signal} = 'DEFAULT'; kill $signal, $$ };
  }
  my $text = '';
  local $SIG{ALRM} = sub { kill -9, $pid; $text .= "It did not end in $seconds s.\n" };
  alarm $seconds;
  while (my $line = <$output>) { $text .= $line }
  close $output;
  alarm 0;

  # PostgreSQL takes a code above 125 as a reason to stop.
  my $code = $? & 127 || $? >> 8 > 125 ? 2 : $? >> 8;

  # S3 repeats the access key in its refusals.
  $text =~ s{<(AWSAccessKeyId|CanonicalRequest\w*|StringToSign\w*)>.*?</\1>}{}gs;
  print STDERR $text;
  return ($code, $text);
}

# A promotion waits for the restore command, which therefore waits for no other server.
sub run_detached {
  return if fork // 1;
  require POSIX;
  POSIX::setsid();
  open STDIN, '<', '/dev/null';
  open STDOUT, '>', '/dev/null';
  open STDERR, '>', '/dev/null';
  exec @_ or POSIX::_exit(1);
}

# With automatic failover: whether the postmaster lacks the lease, as one that was promoted by mistake does.
sub lacks_lease {
  my $state = dirname $setup;
  return 0 if !-e "$state/failover/deadline.pl" || -e "$state/failover/alone";
  my (undef, $holder) = split ' ', text_of('/run/pgsteady-' . basename($state) . '-guard/lease');
  return text_of('postmaster.pid') !~ /\A$holder\n/;
}

# Restores, and standbys that restart, would follow a new timeline. PostgreSQL archives none of it before its history.
sub require_sole_primary {
  my ($name) = @_;
  die "$name is not archived while this server has no lease.\n" if lacks_lease();
  open my $rivals, '-|', "$setup/job", 'rival-primaries' or return;
  chomp(my @rivals = <$rivals>);
  die "$name is not archived while $rivals[0] takes writes too.\n" if @rivals;
}

sub push_file {
  my ($name, @command) = @_;
  require_sole_primary($name) if $name =~ /\.history$/;

  my ($code, $text) = run_within(text_of('postmaster.pid') =~ /^stopping/m ? 5 : 120, @command);
  my ($failures) = text_of("$work/archive-failing") =~ /^(\d+)/;
  $text ||= "The archive command ended with $code.";
  if ($code) { store "$work/archive-failing", ++$failures . "\n$text" }
  else { unlink "$work/archive-failing" }

  # PostgreSQL tries three times before it pauses, so one hiccup is no event.
  system $^X, "$setup/event", 'archive', 'failed', $text if $code && $failures == 3;
  system $^X, "$setup/event", 'archive', 'done', "$name was archived, after $failures failures"
    if !$code && $failures >= 3;
  return $code;
}

# A standby asks the archive before it dials its upstream, ten times a second. In a switchover or a restart that would
# lengthen the write pause, so the archive is asked only once the standby has wanted the same segment for two seconds,
# or while it is catching up from there.
sub fetch_file {
  my ($name, @command) = @_;
  my %state = split ' ', text_of("$work/archive-fetch");
  my $within = sub { defined $state{ $_[0] } && abs(time - $state{ $_[0] }) < $_[1] };
  if ($name =~ /^[\dA-F]{8}([\dA-F]{16})$/) {
    @state{qw(segment since)} = ($1, time) if $state{segment} ne $1 || !$within->('asked', 60);
    $state{asked} = time;
  }
  my $needed = $within->('found', 10) || ($within->('asked', 60) && $state{asked} - $state{since} >= 2);
  my $code = 1;
  if ($needed && !$within->('failed', 30) && !$within->($name, 5)) {
    ($code) = run_within(20, @command);
    $state{ $code == 0 ? 'found' : $code == 1 ? $name : 'failed' } = time;

    # For the planner, which offers a rebuild only once the archive has been tried.
    $state{lacks} = $code == 1 ? $state{segment} : 'none' if $name !~ /\./;
    my $is_at_end_of_archive = $code == 1 && $name !~ /\./;
    if ($is_at_end_of_archive && text_of('PG_VERSION') >= 18 && !$within->('renewed', 30)) {
      $state{renewed} = time;
      run_detached("$setup/job", 'renew-slot');
    }
  }
  delete @state{ grep { /^[\dA-F]{8}/ && !$within->($_, 5) } keys %state };
  store "$work/archive-fetch", join ' ', %state;
  return $code;
}

sub sync_path {
  open my $handle, '<', $_[0] or die "$_[0]: $!\n";
  $handle->sync or die "$_[0] cannot be synced: $!\n";
}

# The file appears whole or not at all, and never in place of another. Says whether the directory now has this one.
sub add_file {
  my ($source, $directory, $name) = @_;
  my ($target, $partial) = ("$directory/$name", sprintf '%s/.%s.%d.%d', $directory, $name, $$, rand 1e9);
  if (!-e $target) {
    File::Copy::copy($source, $partial)
      or do { my $why = $!; unlink $partial; die "$target cannot be written: $why\n" };
    sync_path $partial;

    # A link fails where a rename would overwrite. Some network file systems have no links.
    my $placed = link($partial, $target) || -e $target || rename $partial, $target;
    my $why = $!;
    unlink $partial;
    $placed or die "$target cannot be written: $why\n";
  }
  sync_path $_ for $target, $directory;
  return File::Compare::compare($source, $target) == 0;
}

sub paths_in {
  my ($directory, $pattern) = @_;
  opendir my $entries, $directory or return;
  return map { "$directory/$_" } grep { $_ =~ $pattern } readdir $entries;
}

sub prune {
  my ($directory, $keep) = @_;
  return if !$keep || time - (stat "$work/archive-pruned")[9] < ($keep < 6000 ? $keep / 10 : 600);
  store "$work/archive-pruned", '';
  for my $folder ($directory, paths_in($directory, qr/^\d+-\d+$/)) {
    # History files are tiny, and every later timeline needs them.
    unlink grep { time - (stat)[9] > $keep } paths_in($folder, qr/^\.?[\dA-F]{24}(?:\.|$)/);
  }
}

sub system_identifier { unpack 'Q', text_of('global/pg_control') }

sub own_folder_in { "$_[0]/" . (text_of('PG_VERSION') =~ s/\s//gr) . '-' . system_identifier() }

# The names of the new cluster's files would be taken for the old one's.
sub folder_for {
  my ($directory) = @_;
  return -d own_folder_in($directory) ? own_folder_in($directory) : $directory;
}

sub succeed {
  my ($directory, $former) = @_;
  my $is_formers = text_of("$directory/system-identifier") eq "$former\n" || paths_in($directory, qr/^\d+-\Q$former\E$/) > 0;
  return 0 if !$is_formers;
  mkdir own_folder_in($directory), 0700 or $!{EEXIST} or die "$directory: $!\n";
  return claim($directory);
}

sub claim {
  my $directory = folder_for $_[0];
  require $_ for qw(File/Copy.pm File/Compare.pm IO/Handle.pm);
  opendir my $entries, $directory or die "$directory: $!\n";
  my ($segment) = grep /^[\dA-F]{24}$/, readdir $entries;
  store "$work/system-identifier", system_identifier() . "\n";
  my $foreign = $segment && unpack('x24 Q', text_of("$directory/$segment")) ne system_identifier();
  return 0 if !$foreign && add_file("$work/system-identifier", $directory, 'system-identifier');
  die "$directory holds the WAL of another cluster, with another system identifier.\n";
}

sub put {
  my ($top, $keep, $path) = @_;
  my $directory = folder_for $top;
  require $_ for qw(File/Copy.pm File/Compare.pm IO/Handle.pm);
  my $owner = text_of("$directory/system-identifier");

  # An empty mount point would take the WAL, and hide it once the volume is back.
  $owner or die "$directory has no file system-identifier. Is its volume mounted?\n";
  $owner eq system_identifier() . "\n"
    or die "$directory belongs to another cluster, with the system identifier $owner";
  add_file($path, $directory, basename $path)
    or die "$directory has a different ", basename($path), ", which is not overwritten.\n";
  prune $top, $keep;
  return 0;
}

sub get {
  my ($top, $name, $path) = @_;
  my $directory = folder_for $top;
  my $owner = text_of("$directory/system-identifier");
  return 1 if $owner && $owner ne system_identifier() . "\n";
  return 1 if !-e "$directory/$name" && $!{ENOENT};
  require File::Copy;
  File::Copy::copy("$directory/$name", $path) or die "$directory/$name cannot be copied: $!\n";
  return 0;
}

my %verbs = (claim => \&claim, succeed => \&succeed, push => \&push_file, fetch => \&fetch_file, put => \&put, get => \&get);
my ($verb, @arguments) = @ARGV;
my $code = eval { $verbs{$verb}->(@arguments) };
print STDERR $@;
exit($code // 2);
