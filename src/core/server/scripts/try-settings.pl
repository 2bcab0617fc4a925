# Has the server's own binary start with the settings on standard input, in a scratch directory and with no socket to
# listen on. By the time that it gives up for want of one, it has loaded its libraries and certificates and opened its
# log, and it has read no data. Prints why it stopped sooner, if it did.
use strict;
use warnings;
use POSIX 'strftime';

my ($bin_dir, $data_dir, $scratch) = @ARGV;
my $PATIENCE_SECONDS = 60;
my $TRIAL_LOG = '.pgsteady-trial';
my %DEFAULT_PATHS =
  (ssl_cert_file => 'server.crt', ssl_key_file => 'server.key', log_directory => 'log', log_filename => $TRIAL_LOG);
# The real server may be running, and keeps its memory, its sockets and its log.
my @OVERRIDES = qw(listen_addresses= unix_socket_directories= shared_buffers=1MB wal_buffers=-1 huge_pages=off
  log_destination=stderr log_line_prefix= log_min_messages=warning lc_messages=C);

sub quoted { my ($text) = @_; return $text =~ s/(['\\])/$1$1/gr }

sub unquoted { my ($text) = @_; return $text =~ s/(['\\])\1/$1/gr }

# An escape such as %D puts directories into the name too.
sub trial_log_for {
  my ($pattern) = @_;
  my $directories = strftime($pattern, localtime) =~ s{[^/]*$}{}r;
  return ($directories =~ s/%/%%/gr) . $TRIAL_LOG;
}

# A relative path counts from the real data directory, and the trial logs to a file of its own beside the real ones.
sub trial_settings {
  my $text = join '', (map { "$_ = '$DEFAULT_PATHS{$_}'\n" } keys %DEFAULT_PATHS), <STDIN>;
  my $prefix = quoted($data_dir);
  $text =~ s{^((?:ssl_\w+_(?:file|dir)|log_directory) = ')(?=[^/'])}{$1$prefix/}gm;
  $text =~ s{^log_filename = '\K(.*)(?='$)}{trial_log_for($1)}gme;
  return $text;
}

sub remove_trial_log {
  my ($settings) = @_;
  my %paths = $settings =~ /^(log_directory|log_filename) = '(.*)'$/gm;
  unlink unquoted($paths{log_directory}) . '/' . strftime(unquoted($paths{log_filename}), localtime);
  return;
}

sub start_postgres {
  my $pid = open(my $output, '-|') // die "fork: $!\n";
  if (!$pid) {
    open STDERR, '>&', \*STDOUT or die "stderr: $!\n";
    alarm $PATIENCE_SECONDS;
    exec "$bin_dir/postgres", '-D', '.', map { ('-c', $_) } @OVERRIDES or die "postgres: $!\n";
  }
  my @lines = <$output>;
  close $output;
  return @lines;
}

my $settings = trial_settings();
chdir $scratch or die "$scratch: $!\n";
open my $file, '>', 'postgresql.conf' or die "$scratch: $!\n";
print $file $settings;
close $file or die "$scratch: $!\n";
my @lines = start_postgres();
remove_trial_log($settings);
exit 0 if grep { /no socket created for listening|redirecting log output/ } @lines;
@lines = grep { !/database system is shut down/ } @lines;
print @lines ? @lines : "It had not started after $PATIENCE_SECONDS s.\n";
exit 1;
