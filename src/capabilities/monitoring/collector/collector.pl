#!/usr/bin/perl
# Writes what only pgsteady knows of this machine into files for the node exporter. Each part runs in a process of its
# own, so that a server, disk or repository which hangs holds up no other. Its file goes then: old values would mislead.
use 5.030;
use warnings;
use feature 'signatures';
no warnings 'experimental::signatures';
use File::Basename 'dirname';
use lib dirname(__FILE__);
use List::Util qw(max min);
use POSIX qw(WNOHANG _exit);
use Time::HiRes qw(clock_gettime CLOCK_MONOTONIC sleep);
use Backups qw(archive_samples dump_samples repository_samples);
use Failover qw(failover_samples witness_samples);
use Machine qw(member_samples proxy_samples certificate_samples);
use Metrics qw(config sample write_samples);
use Queries qw(query_samples is_up_to_date);
use Server qw(server_samples disk_samples database_samples statement_samples);

my ($INTERVAL, $RUN_DIR) = @{ config() }{qw(intervalSeconds runDir)};
my $CONFIGURED = (Time::HiRes::stat(dirname(__FILE__) . '/collector.json'))[9];
my ($OFTEN, $SELDOM) = (4 * $INTERVAL, 10 * $INTERVAL);
my ($SHORT_PATIENCE, $LONG_PATIENCE) = (20, 90);

# The role has a few connections, which the queries take turns at.
my $MOST_QUERIES_AT_ONCE = 2;

sub part ($name, $every, $work) {
  return {
    name => $name,
    every => $every,
    work => $work,
    patience => $every > $INTERVAL ? $LONG_PATIENCE : $SHORT_PATIENCE
  };
}

# One that runs seldom still has to follow a switchover.
sub query_part ($server, $query, $name) {
  return {
    %{ part($name, min($query->{everySeconds}, $OFTEN), sub () { query_samples($server, $query, $name) }) },
    is_query => 1,
    is_up_to_date => sub () { is_up_to_date($server, $query, $name) },
    patience => $query->{timeoutMs} / 1000 + $SHORT_PATIENCE,
  };
}

sub parts_of ($server) {
  my $instance = $server->{stateDir} =~ s{.*/}{}r;
  return (
    part("$instance-server", $INTERVAL, sub () { return (server_samples($server), failover_samples($server)) }),
    part(
      "$instance-disks", $INTERVAL,
      sub () { return (disk_samples($server), config()->{archives} ? archive_samples($server) : ()) }
    ),
    part("$instance-statements", $OFTEN, sub () { statement_samples($server) }),
    part("$instance-databases", $SELDOM, sub () { database_samples($server) }),
    config()->{takesDumps} ? part("$instance-dumps", $OFTEN, sub () { dump_samples($server) }) : (),
    config()->{hasRepository} ? part("$instance-repository", $SELDOM, sub () { repository_samples($server) }) : (),
    map { query_part($server, $_, "$instance-query-$_->{name}") } @{ config()->{queries} },
  );
}

sub now () {
  return clock_gettime(CLOCK_MONOTONIC);
}

sub start ($part) {
  @$part{qw(began pid)} = (now(), fork // die "fork: $!\n");
  return if $part->{pid};
  setpgrp;
  return _exit(0) if $part->{is_query} && $part->{is_up_to_date}->();
  my $has_worked = eval { write_samples("$RUN_DIR/$part->{name}.prom", $part->{work}->()); 1 };
  print {*STDERR} "$part->{name}: $@" if !$has_worked;
  return _exit($has_worked ? 0 : 1);
}

sub note_failure ($part) {
  $part->{has_failed} = 1;
  return unlink "$RUN_DIR/$part->{name}.prom";
}

# A process that waits for a disk cannot be killed, and no second one is started beside it.
sub look_after ($part) {
  if (waitpid($part->{pid}, WNOHANG) != 0) {
    @$part{qw(pid has_failed)} = (undef, 0);
    note_failure($part) if $?;
  }
  elsif (now() > $part->{began} + $part->{patience}) {
    kill 'KILL', -$part->{pid};
    note_failure($part);
  }
  return;
}

sub is_due ($part, @parts) {
  return 0 if $part->{pid} || (defined $part->{began} && now() < $part->{began} + $part->{every} - $INTERVAL / 2);
  return !$part->{is_query} || $MOST_QUERIES_AT_ONCE > grep { $_->{is_query} && $_->{pid} } @parts;
}

sub write_own_samples (@parts) {
  return write_samples(
    "$RUN_DIR/collector.prom",
    sample(collected_timestamp_seconds => time),
    sample(configured_timestamp_seconds => $CONFIGURED),
    member_samples(), map { sample(collector_success => !$_->{has_failed}, part => $_->{name}) } @parts
  );
}

local @ENV{qw(PATH LC_ALL TMPDIR)} = ('/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin', 'C', $RUN_DIR);
local $SIG{PIPE} = 'IGNORE';

# The end of a part ends the sleep, so that the next query gets its turn.
local $SIG{CHLD} = sub { };
chdir '/';
mkdir "$RUN_DIR/$_", oct 700 for qw(errors ran);
my @parts = (
  part('machine', $INTERVAL, sub () { return (proxy_samples(), witness_samples()) }),
  part('certificates', $SELDOM, \&certificate_samples),
  map { parts_of($_) } @{ config()->{servers} },
);

my $next_round = now();
while (1) {
  look_after($_) for grep { $_->{pid} } @parts;
  my $is_round = now() >= $next_round;
  if ($is_round) {
    $next_round = now() + $INTERVAL;
    write_own_samples(@parts);
  }
  for my $part (grep { $is_round || $_->{is_query} } @parts) {
    start($part) if is_due($part, @parts);
  }
  sleep max(0.01, $next_round - now());
}
