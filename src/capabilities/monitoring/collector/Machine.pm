# Runs programs, and looks at what a machine has besides its servers.
package Machine;
use 5.030;
use warnings;
use feature 'signatures';
no warnings 'experimental::signatures';
use Exporter 'import';
use IPC::Open3;
use Time::Local 'timegm';
use Metrics qw(config read_file sample);

our @EXPORT_OK = qw(run output_of as_user active_units seconds_of member_samples proxy_samples certificate_samples);

my $MOST_BYTES = 32 * 1024 * 1024;

sub text_of ($handle, $most_bytes) {
  defined read $handle, my $text, $most_bytes + 1 or die "read: $!\n";
  die "The answer is longer than $most_bytes bytes.\n" if length $text > $most_bytes;
  utf8::decode($text) or $text =~ s/[^\0-~]/?/g;
  return $text;
}

# Gives the command's `output` and `errors`, and whether it `has_worked`.
sub run ($command, $input = '', $most_bytes = $MOST_BYTES) {
  open my $errors, '+>', undef or die "There is no room for a file: $!\n";
  my $pid = open3(my $to, my $from, '>&' . fileno $errors, @$command);
  utf8::encode($input);
  print {$to} $input;
  close $to;
  my $output = text_of($from, $most_bytes);
  waitpid $pid, 0;
  my $has_worked = $? == 0;
  seek $errors, 0, 0;
  return { output => $output, has_worked => $has_worked, errors => text_of($errors, $most_bytes) };
}

sub output_of (@command) {
  return run(\@command)->{output};
}

sub as_user ($user, @command) {
  my $home = (getpwnam $user)[7] // die "There is no user $user.\n";
  return ('setpriv', "--reuid=$user", "--regid=$user", '--init-groups', '--', 'env', "HOME=$home", @command);
}

# For each unit, whether it runs.
sub active_units (@units) {
  return if !@units;
  my $states = output_of('systemctl', 'is-active', @units);
  return map { $_ =~ /\A(?:active|reloading)\z/ ? 1 : 0 } split /\n/, $states;
}

# The first time in the text that is written as 2026-03-01 09:30:00, or with a T. It is taken for UTC.
sub seconds_of ($text) {
  my ($year, $month, $day, $hour, $minute, $seconds) = $text =~ /(\d{4})-(\d\d)-(\d\d)[T ](\d\d):(\d\d):(\d\d)/
    or return 0;
  return timegm($seconds, $minute, $hour, $day, $month - 1, $year);
}

sub wanted_samples ($member) {
  my %labels = (server => $member->{name}, machine => $member->{host});
  return (
    sample(member_wanted => !$member->{isInMaintenance}, %labels),
    sample(member_from_archive => !!$member->{isFromArchive}, %labels),
    sample(member_delay_seconds => $member->{delaySeconds}, %labels)
  );
}

# Every machine tells of every server, so that one which is down is missed.
sub member_samples () {
  return map { wanted_samples($_) } @{ config()->{members} };
}

sub samples_of_proxy ($proxy) {
  my $is_running = !grep { !$_ } active_units(@{ $proxy->{units} });
  my ($chosen) = split ' ', read_file("$proxy->{runDir}/primary");
  my %is_answering = map { $_ => 1 } split ' ', read_file("$proxy->{runDir}/answering");
  my @led_to = grep { "$_->{address}:$_->{port}" eq ($chosen // '') } @{ config()->{members} };
  return sample(proxy_running => $is_running, kind => $proxy->{kind}),
    map { sample(proxy_leads => 1, kind => $proxy->{kind}, server => $_->{name}) }
    $is_running && $is_answering{ $chosen // '' } ? @led_to : ();
}

sub proxy_samples () {
  return map { samples_of_proxy($_) } @{ config()->{proxies} };
}

sub expiry_of ($path) {
  my $output = output_of(qw(openssl x509 -noout -enddate -dateopt iso_8601 -in), $path);
  return $output =~ /\AnotAfter=/ ? seconds_of($output) : 0;
}

sub certificate_samples () {
  my $paths = config()->{certificates};
  return
    map { sample(certificate_expiry_timestamp_seconds => expiry_of($paths->{$_}), holder => $_) } sort keys %$paths;
}

1;
