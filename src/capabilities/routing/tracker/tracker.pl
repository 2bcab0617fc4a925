#!/usr/bin/perl
# Watches every server. From what they say it points a pooler at the primary, or answers a balancer's health checks.
# So both follow a failover with no workstation.
use 5.030;
use warnings;
use feature 'signatures';
no warnings 'experimental::signatures';
use lib __FILE__ =~ s{/[^/]*\z}{}r;
use IO::Select;
use Choice qw(next_choice route_for);
use Console 'haproxy';
use Pooler qw(move_pooler_to resume_pooler);
use Proxy qw(read_file write_file now setting routes run_file work_file try_hold);
use Watch;

my @servers = map { Watch->new($_) } routes();
my %by_id = map { $_->{id} => $_ } @servers;
my ($choice, $route, $started) = ({}, 'none', now());

# An apply writes the first of these files, and the second outlasts a reboot.
$choice->@{qw(id epoch timeline)} = split ' ',
  read_file(run_file('primary')) || read_file(work_file('primary')) || 'none 0 0';

sub keep_file ($path, $text, $is_durable = 0) {
  state %written;
  write_file($path, $text, $is_durable) if !defined $written{$path} || $written{$path} ne $text;
  return $written{$path} = $text;
}

# A server that has not been heard yet may be the primary, or stream from it.
sub is_informed () {
  return now() > $started + 3 || !grep { $_->{status} eq 'unknown' } @servers;
}

sub choose () {
  $choice = next_choice($choice, @servers);
  my $next = route_for($choice, @servers);
  say $next eq 'none' ? 'there is no primary' : "$next is the primary" if $next ne $route;
  $route = $next;
  keep_file(run_file('primary'), "@$choice{qw(id epoch timeline)}\n");
  keep_file(run_file('answering'), join '', map { "$_->{id}\n" } grep { $_->is_answering } @servers);
  keep_file(run_file('blind'), join '',
    map { "$_->{id}\n" } grep { $_->{status} eq 'primary' && !$_->{knows_upstream} } @servers);
  return keep_file(work_file('primary'), "@$choice{qw(id epoch timeline)}\n", 1);
}

sub tend_pooler () {
  my $lock = try_hold() or return;
  resume_pooler() if -e run_file('paused');
  my $server = $by_id{$route} or return;

  # An answer from before a planned switchover must not undo it.
  my $is_fresh = $server->{status} eq 'primary' && $server->{answered} > (read_file(run_file('released')) || 0);
  return ($is_fresh || $server->{status} eq 'full') && move_pooler_to($server->@{qw(address port)});
}

# HAProxy resolves a name only as it starts, and its own resolver knows nothing of /etc/hosts.
sub tend_balancer () {
  state($told, $due);
  my @commands;
  for my $server (grep { $_->{resolved} && $_->{resolved} ne $_->{address} } @servers) {
    my @names = ("write/$server->{id}", "read/$server->{id}-primary", $server->{readable} ? "read/$server->{id}" : ());
    push @commands, map { "set server $_ addr $server->{resolved}" } @names;
  }
  return if "@commands" eq ($told // '') && now() < ($due // 0);
  ($told, $due) = ("@commands", now() + 5);
  haproxy($_) for @commands;
  return;
}

sub takes_reads ($server) {
  my $source = $by_id{$route};
  return 0 if $server->{status} ne 'standby' || $server->{is_delayed};
  return 0 if read_file(run_file('draining')) eq $server->{id} && !try_hold();

  # With no primary, a standby is as recent as anything is.
  return 1 if !$source || !$source->is_answering;
  return $server->{has_receiver} && $source->{earlier} - $server->{position} <= setting('maxLag');
}

sub answer_check ($socket) {
  sysread $socket, my $request, 4096;
  my ($port, $id) = ($request // '') =~ m{\bname=(\w+)/([^;]+);} or return;
  my $is_up = $port eq 'write' ? $id eq $route : $by_id{$id} && takes_reads($by_id{$id});
  return syswrite $socket, 'HTTP/1.0 ' . ($is_up ? '200 Yes' : '503 No') . "\r\nContent-Length: 0\r\n\r\n";
}

sub complaining_once ($work) {
  state %complaints;
  my $complaint = eval { $work->(); 1 } ? '' : $@;
  print {*STDERR} $complaint if $complaint ne ($complaints{$work} // '');
  return $complaints{$work} = $complaint;
}

local $SIG{PIPE} = 'IGNORE';
STDOUT->autoflush(1);
unlink run_file('answering');
my $is_balancer = setting('kind') eq 'balancer';
my $listener = $is_balancer && (IO::Handle->new_from_fd(3, 'r+') // die "systemd has passed no socket: $!\n");
my ($tended, $is_informed, @checks) = (0, 0);
while (1) {
  $_->keep_asking for @servers;
  my @handles = grep { $_ } @checks, $is_informed && $listener, map { $_->{session} } @servers;
  my ($readable) = IO::Select->select(IO::Select->new(@handles), undef, undef, $Watch::INTERVAL / 4);
  my %is_ready = map { $_ => 1 } @{ $readable // [] };
  $_->receive for grep { $_->{session} && $is_ready{ $_->{session} } } @servers;
  $is_informed ||= is_informed();
  next if !$is_informed;
  complaining_once(\&choose);
  answer_check($_) for grep { $is_ready{$_} } @checks;
  @checks = grep { !$is_ready{$_} } @checks;
  if ($is_ready{$listener} && accept my $check, $listener) { push @checks, $check }
  next if now() < $tended + $Watch::INTERVAL / 2;
  $tended = now();
  complaining_once($is_balancer ? \&tend_balancer : \&tend_pooler);
}
