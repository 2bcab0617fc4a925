# Archiving, backups, dumps and drills. It judges them as health.ts does for `check`.
package Backups;
use 5.030;
use warnings;
use feature 'signatures';
no warnings 'experimental::signatures';
use Exporter 'import';
use JSON::PP;
use List::Util qw(first max min);
use Machine qw(output_of as_user seconds_of);
use Metrics qw(config read_file read_json sample);
use Server qw(is_primary lock_holder);

our @EXPORT_OK = qw(archive_samples dump_samples repository_samples);

my ($MINUTE, $HOUR) = (60, 3600);
my $STALL_SECONDS = 5 * $MINUTE;
my $UNREADABLE = 99;
my %KIND_OF = (full => 'full', diff => 'differential', incr => 'incremental');

# A fuller backup stands in for the others.
my %RANK = (incremental => 1, differential => 2, full => 3);

sub names_in ($directory, $pattern) {
  opendir my $handle, $directory or return;
  my @names = sort grep { $_ =~ $pattern } readdir $handle;
  return @names;
}

sub queue_samples ($server, %own) {
  my ($wal, $work) = ("$server->{dataDir}/pg_wal", "$server->{stateDir}/work");
  my @ready = names_in("$wal/archive_status", qr/[.]ready\z/);
  my $waited = @ready ? time - ((stat "$wal/archive_status/$ready[0]")[9] // time) : 0;
  my $timeline = substr((names_in($wal, qr/\A[\dA-F]{24}\z/))[-1] // '00000001', 0, 8);
  return (
    sample(archive_backlog => scalar @ready, %own),
    sample(archive_stalled => @ready && (-e "$work/archive-failing" || $waited >= $STALL_SECONDS), %own),
    sample(archive_gap => hex $timeline > 1 && read_file("$work/archive-timeline") !~ /\A$timeline/, %own),
  );
}

sub last_job ($server, $kind) {
  my $event = read_json("$server->{stateDir}/work/last-$kind.json");
  return { outcome => $event->{outcome} // '', time => seconds_of($event->{time} // '') };
}

sub job_sample ($server, $kind) {
  my $job = last_job($server, $kind);
  return if $job->{outcome} !~ /\A(?:done|failed)\z/;
  return sample(
    job_timestamp_seconds => $job->{time},
    server => $server->{name},
    kind => $kind,
    outcome => $job->{outcome}
  );
}

sub archive_samples ($server) {
  return (map { job_sample($server, $_) } config()->{hasRepository} ? qw(backup drill) : ()),
    sample(job_running => defined lock_holder("$server->{stateDir}/work/jobs-lock"), server => $server->{name}),
    is_primary($server) ? queue_samples($server, server => $server->{name}) : ();
}

# A job may be late by an hour, but not until the next is due.
sub deadline_sample ($server, $schedule, $last_run) {
  my $since = max($last_run // 0, (stat $schedule->{timer})[9] // return);
  local $ENV{TZ} = 'UTC';
  my $output =
    output_of(qw(systemd-analyze calendar --iterations=2), "--base-time=\@$since", @{ $schedule->{calendars} });
  my %is_time = map { seconds_of($_) => 1 } grep { /\A\s*(?:Next elapse|Iter)/ } split /\n/, $output;
  my ($due, $next) = grep { $_ > 0 } sort { $a <=> $b } keys %is_time or return;
  my $deadline = min($due + $HOUR, ($next // $due + $HOUR) + $MINUTE);
  return sample(job_deadline_timestamp_seconds => $deadline, server => $server->{name}, kind => $schedule->{kind});
}

sub dump_samples ($server) {
  my $schedule = $server->{dumpSchedule};
  return (
    (map { job_sample($server, $_) } qw(dump dump-drill)),
    sample(dump_running => defined lock_holder("$server->{stateDir}/work/dump-lock"), server => $server->{name}),
    $schedule ? deadline_sample($server, $schedule, last_job($server, 'dump')->{time}) : (),
  );
}

sub read_stanza ($server) {
  my @info = ("$server->{stateDir}/backup/pgbackrest", qw(info --output=json --io-timeout=10));

  # Warnings come before the JSON.
  my ($output) = output_of(as_user('postgres', qw(timeout 40), @info)) =~ /^(\[[{].*)/m;
  my $stanza = eval { JSON::PP->new->decode($output)->[0] } or return;
  return $stanza->{status}{code} == $UNREADABLE ? undef : $stanza;
}

sub samples_of_backup ($backup, %own) {
  my %labels = (%own, kind => $KIND_OF{ $backup->{type} });
  my ($start, $stop) = @{ $backup->{timestamp} }{qw(start stop)};
  return (
    sample(backup_timestamp_seconds => $stop, %labels),
    sample(backup_duration_seconds => $stop - $start, %labels),
    sample(backup_stored_bytes => $backup->{info}{repository}{delta}, %labels),
  );
}

sub last_start_of ($kind, @backups) {
  return max(0, map { $_->{timestamp}{start} } grep { $RANK{ $KIND_OF{ $_->{type} } } >= $RANK{$kind} } @backups);
}

# Those from before a major upgrade are of another cluster.
sub stanza_samples ($server, $stanza, %own) {
  my $current = @{ $stanza->{db} } ? $stanza->{db}[-1]{id} : 0;
  my @newest_first = reverse grep { $_->{database}{id} == $current } @{ $stanza->{backup} };
  my @sound = grep { !$_->{error} } @newest_first;
  my $last_full = first { $_->{type} eq 'full' } @newest_first;
  my $archive = first { $_->{database}{id} == $current } @{ $stanza->{archive} };
  my $is_drilled = grep { $_->{annotation}{'pgsteady-drill'} } @newest_first;
  return (
    sample(expiry_held => config()->{expiresBackups} && @newest_first < @{ $stanza->{backup} } && !$is_drilled, %own),
    sample(sound_backups => scalar @sound, %own),
    sample(backup_damaged => scalar(grep { $_ && $_->{error} } $newest_first[0], $last_full), %own),
    sample(archive_timeline => hex substr($archive->{max} // '0', 0, 8), %own),
    (map { samples_of_backup($_, %own) } @sound),
    map { deadline_sample($server, $_, last_start_of($_->{kind}, @newest_first)) }
      grep { $_->{kind} ne 'drill' } @{ $server->{schedules} },
  );
}

sub repository_samples ($server) {
  my %own = (server => $server->{name});
  my ($version) = output_of(qw(pgbackrest version)) =~ /(\d[\d.]+)/;
  my @samples = (
    sample(pgbackrest_info => 1, %own, version => $version),
    map { deadline_sample($server, $_, last_job($server, 'drill')->{time}) }
      grep { $_->{kind} eq 'drill' } @{ $server->{schedules} }
  );
  return @samples if !is_primary($server);
  my $stanza = read_stanza($server);
  return @samples, sample(repository_readable => defined $stanza, %own),
    $stanza ? stanza_samples($server, $stanza, %own) : ();
}

1;
