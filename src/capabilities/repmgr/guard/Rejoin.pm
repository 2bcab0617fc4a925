# Brings a former primary, or a standby that was ahead, back under the new primary where that provably loses nothing.
package Rejoin;
use 5.030;
use warnings;
use experimental 'signatures';
use Exporter 'import';
use List::Util 'max';
use Time::HiRes ();
use Cluster qw(cluster own_file state_file run_file record_event);
use Host qw(read_file replace_file encoded as_owner);
use Server qw(data_file is_fenced take_lock);
use Session 'ask_once';

our @EXPORT_OK = qw(has_diverged rejoin follow);

sub lsn_value ($text) {
  my ($high, $low) = split m{/}, $text;
  return hex($high) * 2**32 + hex $low;
}

# Whether it has succeeded, and what it has printed.
sub run (@command) {
  local $ENV{LC_ALL} = 'C';
  open my $output, '-|', 'sh', '-c', '"$@" 2>&1', 'sh', @command or return (0, "$!");
  my $text = do { local $/ = undef; <$output> };
  return (scalar close $output, $text // '');
}

# Where the last record of this stopped server starts. Unknown counts as beyond any fork.
sub last_record ($timeline) {
  my $programs = cluster()->{binDir};
  my ($checkpoint) = (run("$programs/pg_controldata", '-D', data_file('')))[1] =~ /^Latest checkpoint location: *(\S+)/m
    or return;
  my @dump =
    as_owner("$programs/pg_waldump", '--path', data_file('pg_wal'), "--timeline=$timeline", "--start=$checkpoint");
  my ($start) = (run('sh', '-c', '"$@" 2>/dev/null | grep -a ^rmgr: | tail -n 1', 'sh', @dump))[1] =~ m{ lsn: (\w+/\w+)}
    or return;
  return lsn_value($start);
}

# Whether this server has WAL that the primary never received. $position is unknown if it is stopped.
sub has_diverged ($primary, $timeline, $position) {
  my $theirs = $primary->{state}{timeline};
  return 1 if $timeline > $theirs;
  return !defined $position if $timeline == $theirs;
  my $file = sprintf 'pg_wal/%08X.history', $theirs;
  my $answer = ask_once($primary->{link}, 5, "pg_read_file('$file') as history")
    or die "The primary does not answer.\n";
  my ($fork) = $answer->{history} =~ /^$timeline\t(\S+)/m or return 1;
  return $position > lsn_value($fork) if defined $position;
  return (last_record($timeline) // return 1) >= lsn_value($fork);
}

sub changed_at ($path) {
  return (Time::HiRes::stat($path))[10] // 0;
}

# The voters cannot have heard of a rule that was changed after the primary was cut off from them. Its files show that.
# A failover that an apply made has no report, and rests on the files as pgsteady last left them.
sub was_reconfigured ($promotion) {
  my $directory = cluster()->{configDir};
  opendir my $included, "$directory/conf.d" or return 1;
  my @names = ('pgsteady.conf', 'postgresql.conf', 'conf.d', map { "conf.d/$_" } grep { /\.conf\z/ } readdir $included);
  my $changed = max map { changed_at($_) } data_file('postgresql.auto.conf'), map { "$directory/$_" } @names;
  my $sealed = max 0, read_file(state_file('work/config-seal')) =~ /^([\d.]+)$/mg;
  return $changed > ($promotion->{from}{loaded} // $sealed) + 0.001;
}

sub objection_to_rewind ($primary, $timeline) {
  my $promotion = $primary->{state}{promotion};
  my $risk = "it has WAL that $primary->{name} never received, which may hold acknowledged commits";
  my $is_proven =
    $promotion->{lossless} && $promotion->{from}{timeline} == $timeline && $timeline < $primary->{state}{timeline};
  return $risk if !$is_proven;
  return "$risk: its configuration was changed after the voters last heard of it"
    if !is_fenced() && was_reconfigured($promotion);
  return;
}

sub report_once ($primary, $reason) {
  my $epoch = $primary->{state}{promotion}{epoch};
  return if read_file(run_file('reported')) eq $epoch;
  replace_file(run_file('reported'), $epoch);
  return record_event('rejoin', 'failed', $reason);
}

sub follow ($primary) {
  my @command = as_owner('perl', own_file('follow.pl'));
  my $noted = unpack 'H*', encoded($primary->{state}{promotion});
  return system(@command, 'note', $noted) == 0 && system(@command, 'primary', $primary->{id}) == 0;
}

sub rejoin ($primary, $timeline, $has_diverged) {
  my $objection = $has_diverged && objection_to_rewind($primary, $timeline);
  return report_once($primary, "$objection. An apply asks for consent to rewind it") if $objection;
  my $lock = take_lock('the automatic rejoin') or return;
  my $copy = cluster()->{dataDir} . ".diverged-wal-$timeline-" . time;
  ask_once($primary->{link}, 600, 'true', 'checkpoint') if $has_diverged;
  local @ENV{qw(SOURCE DESTINATION)} = ("$primary->{stream} dbname=postgres", $has_diverged ? $copy : '');
  my ($is_done, $output) = run('bash', own_file('rejoin'));
  return report_once($primary, "it could not be rewound, and the next apply repairs it: $output") if !$is_done;
  follow($primary) or return;
  system 'systemctl', 'restart', '--no-block', cluster()->{unit};
  my $how = $has_diverged ? ", after a rewind. Its WAL is kept in $copy" : '';
  return record_event('rejoin', 'done', "as a standby of $primary->{name}$how");
}

1;
