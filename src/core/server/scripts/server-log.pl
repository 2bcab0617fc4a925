# Reads a server's log: the file that its standard error goes to, and those of the log collector.
#   mark LOG_FILE DATA_DIR          prints where each file ends now
#   read LOG_FILE DATA_DIR [MARK]   prints the last lines, and any fatal error since MARK
use strict;
use warnings;

my ($verb, $log_file, $data_dir, $mark) = @ARGV;
my ($MOST_BYTES, $LAST_LINES, $FATAL_LINES) = (1024 * 1024, 6, 6);
# While a server starts, each client that it turns away leaves lines, pgsteady and the standbys among them.
my $NOISE = qr/the\ database\ system\ is\ (?:starting\ up|shutting\ down|in\ recovery\ mode|not\ (?:yet\ )?accepting)
  | Consistent\ recovery\ state\ has\ not | Hot\ standby\ mode\ is\ disabled | connection\ (?:received|auth\w+):
  | disconnection:\ session | redirecting\ log\ output | Future\ log\ output | ending\ log\ output
  | ^pg_ctl:\ could\ not\ start | ^Examine\ the\ log/x;

sub log_files {
  open my $list, '<', "$data_dir/current_logfiles" or return $log_file;
  # Each line has the same messages in another format.
  my ($collected) = map { /^\w+ (.*)/ } <$list>;
  return $log_file, map { m{^/} ? $_ : "$data_dir/$_" } $collected // ();
}

sub lines_from {
  my ($path, $offset) = @_;
  open my $file, '<', $path or return;
  my $start = (-s $file) - $MOST_BYTES;
  seek $file, $start > $offset ? $start : $offset, 0;
  return grep { /\S/ && !/$NOISE/ } map { s/\n//r } <$file>;
}

# The first fatal errors, which cause the rest, each with its detail and hint.
sub fatal_indexes {
  my @lines = @_;
  my ($is_fatal, @indexes);
  for my $index (0 .. $#lines) {
    $is_fatal = $lines[$index] =~ /\b(?:FATAL|PANIC)\b/ || ($is_fatal && $lines[$index] =~ /\b(?:DETAIL|HINT):/);
    push @indexes, $index if $is_fatal && @indexes < $FATAL_LINES;
  }
  return @indexes;
}

if ($verb eq 'mark') {
  print -s $_ || 0, " $_\n" for log_files();
  exit;
}
my %ends = reverse(($mark // '') =~ /^(\d+) (.*)$/gm);
my @lines = map { lines_from($_, $ends{$_} // 0) } log_files();
my %fatal = map { $_ => 1 } defined $mark ? fatal_indexes(@lines) : ();
print map { substr($lines[$_], 0, 1000) . "\n" } grep { $fatal{$_} || $_ >= @lines - $LAST_LINES } 0 .. $#lines;
