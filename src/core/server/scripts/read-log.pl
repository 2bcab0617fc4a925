# Prints the last lines of a server's log. With FOLLOW it goes on, through rotations, until standard input ends.
#   LOG_FILE DATA_DIR LINES FOLLOW
use strict;
use warnings;
use IO::Handle;
use IO::Select;

my ($log_file, $data_dir, $lines_wanted, $follow) = @ARGV;
my $POLL_SECONDS = 0.2;
STDOUT->autoflush(1);

# While the log collector runs, it has the messages, and the usual file only says so.
sub current_path {
  open my $list, '<', "$data_dir/current_logfiles" or return $log_file;
  my ($collected) = map { /^\w+ (.*)/ } <$list>;
  close $list;
  return $log_file if !defined $collected;
  return $collected =~ m{^/} ? $collected : "$data_dir/$collected";
}

# A log may be gigabytes long, so ever more of its end is read until that holds enough lines.
sub last_lines {
  my ($file) = @_;
  my ($bytes, $start, @lines) = (4096, 1);
  while ($start > 0 && @lines <= $lines_wanted) {
    $bytes *= 4;
    $start = (-s $file || 0) - $bytes;
    seek $file, $start > 0 ? $start : 0, 0;
    @lines = <$file>;
  }
  splice @lines, 0, @lines - $lines_wanted if @lines > $lines_wanted;
  return @lines;
}

# logrotate empties the file in place, or puts another under its name.
sub print_new_lines {
  my ($file) = @_;
  seek $file, (-s $file || 0) < tell $file ? 0 : tell $file, 0;
  print <$file>;
  return;
}

sub open_log {
  my $path = current_path();
  open my $file, '<', $path or return $!{ENOENT} ? undef : die "$path cannot be read: $!\n";
  return $file;
}

sub is_same_file {
  my @files = @_;
  my ($one, $other) = map { join ' ', (stat)[0, 1] } @files;
  return $one eq $other;
}

my $log = open_log();
print last_lines($log) if $log;
my $input = IO::Select->new(\*STDIN);
while ($follow && !$input->can_read($POLL_SECONDS)) {
  my $newest = open_log();
  print_new_lines($log) if $log;
  $log = $newest        if $newest && !($log && is_same_file($log, $newest));
}
