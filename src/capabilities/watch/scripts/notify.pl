# Gives the event on standard input to the spec's notify.command, if it is of a kind that was asked for.
use strict;
use JSON::PP;

local $/;
my ($config, $event) = map { decode_json(<$_>) } \*DATA, \*STDIN;
my $kind = $event->{action} . ($event->{outcome} eq 'done' ? '' : "-$event->{outcome}");
exit if $config->{events} && !grep { $_ eq $kind || $_ eq $event->{action} } @{ $config->{events} };

$SIG{PIPE} = 'IGNORE';
my $pid = open(my $input, '|-') // die "fork: $!\n";
if (!$pid) {
  setpgrp;
  open STDOUT, '>', '/dev/null';
  utf8::encode(my $command = $config->{command});
  my $variables = __FILE__ =~ s{[^/]*$}{environment.notify}r;
  my @loader = -e $variables ? ('sh', '-c', '. "$0" && exec "$@"', $variables) : ();
  exec @loader, 'sh', $command =~ /\n/ ? '-ec' : '-c', $command or die "sh: $!\n";
}
$SIG{ALRM} = sub { kill -9, $pid; die "It did not end in 10 s.\n" };
alarm 10;
# Unbuffered, or `close` would take a command that does not read its input for one that has failed.
syswrite $input, JSON::PP->new->utf8->canonical->encode({ %$event, kind => $kind, cluster => $config->{cluster} }) . "\n";
close $input;
die 'It ended with ', $? >> 8 || $?, ".\n" if $?;
