# Reads pgBackRest's log, and keeps of it only the percentages, the new label, and the errors.
use strict;

my ($done, $told, $level, %lines) = (0, 0, '');
while (<STDIN>) {
  if (/ DETAIL: .*, (\d+)[.\d]*%\)/) { print STDERR "progress: $1\n" if $1 > $done; $done = $1 }
  elsif (/new backup label = (\S+)/) { print STDERR "fact: backup $1\nfact: summary Backup $1 is done.\n" }
  elsif (/WARN: (invalid page checksum.*)/) { print STDERR "note: pgBackRest found an $1.\n" if !$told++ }
  elsif (/^(?:P\d+ )? *(INFO|DETAIL|WARN|ERROR): (.*)/) {
    ($level, my $text) = ($1, $2);
    push @{ $lines{$level} }, "$text\n" if $level =~ /WARN|ERROR/ && !/retention/;
  }
  elsif ($level =~ /^(?:ERROR|)$/) { push @{ $lines{ERROR} }, s/^ +//r }
}
print STDERR @{ $lines{ERROR} }, grep { defined } @{ $lines{WARN} // [] }[0 .. 2] if $lines{ERROR};
