# Fails unless the file system of a directory answers in five seconds.
use strict;

my $pid = fork || do { open $_, "+<", "/dev/null" for \*STDIN, \*STDOUT, \*STDERR; exec "df", "-P", "$ARGV[0]/."; exit };
$SIG{ALRM} = sub { kill 9, $pid; exit 1 };
alarm 5;
wait;
