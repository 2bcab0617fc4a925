# Records what happens with no workstation there: in the journal, and as the last outcome of its kind.
#   ACTION OUTCOME REASON   records that
#   ACTION run COMMAND...   runs the command, records how it ends, and prints the record
# A command's output is its error, but for lines that start with "progress:", "note:", "fact: NAME" or "skipped".
use strict;
use File::Basename;
use JSON::PP;
use POSIX 'strftime';

my $state = dirname dirname $0;
my ($action, $outcome, @rest) = @ARGV;
my (%facts, $reason);
$SIG{PIPE} = 'IGNORE';
if ($outcome eq 'run') {
  my $pid = open(my $output, '-|') // die "fork: $!\n";
  if (!$pid) {
    open STDERR, '>&', \*STDOUT;
    exec @rest or die "$rest[0]: $!\n";
  }
  my (@errors, @notes, $skipped);
  while (<$output>) {
    if (/^fact: (\w+) (.*)/) { my ($name, $value) = ($1, $2); $facts{$name} = $value =~ /^[\d.]+$/ ? 0 + $value : $value }
    elsif (/^progress: /) { print STDERR if !$ENV{JOURNAL_STREAM} }
    elsif (/^note: (.*)/) { push @notes, $1; print STDERR }
    elsif (/^skipped$/) { $skipped = 1 }
    else { push @errors, $_ }
  }
  $outcome = close $output ? 'done' : 'failed';
  exit if $skipped && $outcome eq 'done';
  $reason = $outcome eq 'done' ? join ' ', $facts{summary} // (), @notes : join '', @errors;
  $reason ||= 'It was stopped before it ended.' if $outcome ne 'done';
  # S3 repeats the access key in its refusals.
  $reason =~ s{<(AWSAccessKeyId|CanonicalRequest\w*|StringToSign\w*)>.*?</\1>}{}gs;
  delete $facts{summary};
  print STDERR "$reason\n" if $outcome ne 'done';
} else {
  $reason = $rest[0];
}

$reason = substr $reason =~ s/\s+\z//r, 0, 2000;
utf8::decode($reason) or $reason =~ s/[^\n -~]/?/g;
my $server = eval { open my $file, '<', "$state/record.json"; local $/; decode_json(<$file>)->{server} } // '';
my $line = JSON::PP->new->utf8->canonical->encode({
  version => 1, time => strftime('%Y-%m-%dT%H:%M:%S.000Z', gmtime), who => $ENV{WHO} || 'the server',
  action => $action, server => $server, reason => $reason, outcome => $outcome, %facts ? (facts => \%facts) : (),
}) . "\n";
my ($journal, $last);
open $journal, '>>', "$state/work/journal.jsonl" and syswrite $journal, $line;
open $last, '>', "$state/work/last.$$" and syswrite $last, $line and rename "$state/work/last.$$", "$state/work/last-$action.json";
if (-e "$state/notify" && open my $notify, '|-', $^X, "$state/notify") {
  print $notify $line;
  close $notify or print STDERR "note: notify.command failed.\n";
}
exit if $ARGV[1] ne 'run';
print $line;
exit($outcome eq 'done' ? 0 : 1);
