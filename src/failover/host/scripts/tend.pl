# The guard's slower duties, each in a process of its own: ending a pause, finding the primary again, and rejoining.
use strict;
BEGIN { require(__FILE__ =~ s{[^/]*$}{common.pl}r) }
our ($HERE, $CLUSTER, @MEMBERS, $SELF, $STATE, $DATA);

my ($turn, $RUN) = (0, $CLUSTER->{leaseFile} =~ s{/[^/]*$}{}r);

sub resume {
  unlink "$HERE/paused" if ask_once local_link('repmgr'), 'true', 'select repmgr.repmgrd_pause(false);';
}

# The primary of the latest promotion that any member knows of, with its state.
sub find_primary {
  my @others = grep { $_ != $SELF && !$_->{witness} } @MEMBERS;
  my @sessions = map { open_session $_->{link} } @others;
  send_query $sessions[$_], state_query $others[$_] for 0 .. $#others;
  await_answers 2, @sessions;
  close_session $_ for @sessions;
  my @found = map { { %{ $sessions[$_]{answer} }, member => $others[$_] } } grep { $sessions[$_]{answer} } 0 .. $#others;
  $_->{promotion} = promotion_in @$_{qw(record note)} for @found;
  my ($latest) = sort { $b <=> $a } own_promotion->{epoch}, map { $_->{promotion}{epoch} } @found;
  return (grep { !$_->{standby} && $_->{promotion}{epoch} == $latest && $_->{promotion}{server} eq $_->{member}{name} } @found)[0];
}

sub lsn_value { $_[0] =~ m{(\w+)/(\w+)} && hex($1) * 2**32 + hex $2 }

# Whether this server has WAL that the primary never received. `$position` is unknown if it is stopped.
sub has_diverged {
  my ($primary, $timeline, $position) = @_;
  return $timeline > $primary->{timeline} || !defined $position if $timeline >= $primary->{timeline};
  my $file = sprintf 'pg_wal/%08X.history', $primary->{timeline};
  my $answer = ask_once $primary->{member}{link}, "pg_read_file('$file') as history" or die "The primary does not answer.\n";
  my ($fork) = $answer->{history} =~ /^$timeline\t(\S+)/m or return 1;
  return $position > lsn_value $fork if defined $position;
  local $ENV{LC_ALL} = 'C';
  open my $control, '-|', "$CLUSTER->{binDir}/pg_controldata", '-D', $DATA or return 1;
  my ($checkpoint) = map { /^Latest checkpoint location: *(\S+)/ } <$control>;
  return 1 if !$checkpoint || lsn_value($checkpoint) >= lsn_value $fork;
  open my $dump, '-|', 'sh', '-c', '"$@" 2>&1', 'sh', as_owner "$CLUSTER->{binDir}/pg_waldump", "--path=$DATA/pg_wal", "--timeline=$timeline", "--start=$checkpoint" or return 1;
  my $last;
  /^rmgr: .*? lsn: (\w+\/\w+)/ and $last = $1 while <$dump>;
  return !$last || lsn_value($last) >= lsn_value $fork;
}

sub follow { !system as_owner 'perl', "$HERE/follow.pl", 'primary', $_[0]{member}{id} }

sub report_once {
  my ($primary, $reason) = @_;
  return if read_file("$RUN/reported") eq $primary->{promotion}{epoch};
  write_file "$RUN/reported", $primary->{promotion}{epoch};
  record_event 'rejoin', 'failed', $reason;
}

sub rejoin {
  my ($primary, $timeline, $diverged) = @_;
  my ($name, $promotion) = ($primary->{member}{name}, $primary->{promotion});
  my $proven = $promotion->{lossless} && $promotion->{from}{timeline} == $timeline && $timeline < $primary->{timeline};
  return report_once $primary, "it has WAL that $name never received, which may hold acknowledged commits. An apply asks for consent to rewind it" if $diverged && !$proven;
  open my $lock, '+>>', "$STATE/lock" or die "$STATE/lock: $!\n";
  flock $lock, LOCK_EX | LOCK_NB or return;
  truncate $lock, 0;
  syswrite $lock, "guard the automatic rejoin of $SELF->{name}\n";
  my $copy = "$DATA.diverged-wal-$timeline-" . time;
  ask_once $primary->{member}{link}, 'true', 'checkpoint;', 600 if $diverged;
  local @ENV{qw(SOURCE DESTINATION)} = ("$primary->{member}{stream} dbname=postgres", $diverged ? $copy : '');
  open my $script, '-|', 'sh', '-c', 'bash "$0" 2>&1', "$HERE/rejoin" or die "rejoin: $!\n";
  my $output = join '', <$script>;
  close $script or return report_once $primary, "it could not be rewound, and the next apply repairs it: $output";
  follow $primary or return;
  system 'systemctl', 'restart', '--no-block', $CLUSTER->{unit};
  record_event 'rejoin', 'done', "as a standby of $name" . ($diverged ? ", after a rewind. Its WAL is kept in $copy" : '');
}

# repmgrd cannot start, and does not always notice a new primary, while the upstream that it has on record is gone.
sub tend_standby {
  my $own = ask_once local_link('postgres'), state_query($SELF) . q{, exists (select from pg_stat_wal_receiver where status = 'streaming') as streaming} or return;
  if (!$own->{streaming}) {
    my $primary = find_primary or return;
    my $diverged = has_diverged $primary, @$own{qw(timeline position)};
    return $CLUSTER->{rejoins} && rejoin $primary, $own->{timeline}, 1 if $diverged;
    return follow $primary if $own->{link} eq '' || $primary->{promotion}{epoch} > own_promotion->{epoch};
  } elsif ($turn % 6 == 0) {
    my $daemon = ask_once local_link('repmgr'), "repmgr.get_upstream_node_id() <> upstream_node_id as astray from repmgr.nodes where node_id = $SELF->{id}";
    system 'systemctl', 'try-restart', $CLUSTER->{daemonUnit} if $daemon && $daemon->{astray};
  }
}

sub tend_former_primary {
  my $primary = find_primary or return;
  my $timeline = own_timeline;
  rejoin $primary, $timeline, has_diverged $primary, $timeline if $primary->{promotion}{epoch} > own_promotion->{epoch};
}

# A run may have died between a promotion and repmgr's records.
sub tend_primary {
  my $row = ask_once local_link('repmgr'), "type <> 'primary' as stale from repmgr.nodes where node_id = $SELF->{id}" or return;
  ask_once local_link('repmgr'), 'true', register_as_primary if $row->{stale};
}

sub clean_history {
  ask_once local_link('repmgr'), 'true', "delete from repmgr.monitoring_history where last_monitor_time < now() - interval '$CLUSTER->{historyDays} days';", 600;
}

# Asked once a second. While an apply runs, everything is left to it.
sub duty {
  $turn++;
  return if -e "$STATE/work/unfinished" || !-e "$DATA/PG_VERSION" || is_applying;
  my ($running, $standby) = (postmaster, -e "$DATA/standby.signal");
  return \&resume if $running && -e "$HERE/paused";
  return \&clean_history if $running && !$standby && $turn % 3600 == 5;
  return \&tend_primary if $running && !$standby && $turn % 6 == 0 && -e $CLUSTER->{leaseFile};
  return if $turn % 2;
  return \&tend_standby if $running && $standby;
  return \&tend_former_primary if !$running && !$standby && $CLUSTER->{rejoins};
  return;
}

1;
