# What a server says of itself.
package Server;
use 5.030;
use warnings;
use feature 'signatures';
no warnings 'experimental::signatures';
use Cwd 'realpath';
use Exporter 'import';
use Fcntl ':flock';
use File::Glob 'bsd_glob';
use JSON::PP;
use List::Util qw(first min);
use Machine qw(run output_of as_user);
use Metrics qw(config definitions read_json sample);

our @EXPORT_OK = qw(psql ask is_primary lock_holder server_samples disk_samples database_samples statement_samples);

# The node exporter has to hold every metric in its memory.
my $MOST_BYTES = 256 * 1024;

# A subscription's worker that fails is started again, and may be caught before it has failed once more.
my $PROVEN_SECONDS = 3;

# The login is by the user of the host with the role's name.
sub psql ($server, $login, $script, @options) {
  local @ENV{qw(PGHOST PGPORT PGAPPNAME PGCONNECT_TIMEOUT PGCLIENTENCODING)} =
    (@$server{qw(socketDirectory port)}, 'pgsteady', 5, 'UTF8');
  local @ENV{qw(PGUSER PGOPTIONS PGDATABASE)} = @$login{qw(role options database)};
  return run([as_user($login->{role}, "$server->{binDir}/psql", '-XAqw', @options)], $script, $MOST_BYTES);
}

# Merges the lines of JSON with which the server has answered.
sub answer_in ($result) {
  return {
    errors => $result->{errors},
    map { %{ JSON::PP->new->decode($_) } } grep { /\A[{]/ } split /\n/, $result->{output}
  };
}

# As the superuser. A server with no free connection still takes a WAL sender.
sub ask ($server, $sql, $database = 'postgres') {
  my $login =
    { role => 'postgres', options => "$server->{superuserOptions} -c statement_timeout=8s", database => $database };
  my $result = psql($server, $login, $sql, '--tuples-only');
  return answer_in(
    $result->{has_worked} ? $result : psql($server, $login, $sql, '--tuples-only', '--dbname=replication=database'));
}

# For what may be slow, and so must take none of the connections that are kept for superusers.
sub ask_as_monitor ($server, $sql) {
  my $login = {
    role => config()->{monitorRole},
    options => "$server->{queryOptions} -c statement_timeout=50s",
    database => 'postgres'
  };
  return answer_in(psql($server, $login, $sql, '--tuples-only'));
}

# It needs no session.
sub is_primary ($server) {
  return -e "$server->{dataDir}/postmaster.pid" && !-e "$server->{dataDir}/standby.signal";
}

# What the holder has written into the lock. It is undefined if there is none.
sub lock_holder ($path) {
  open my $lock, '<', $path or return;
  return if flock $lock, LOCK_SH | LOCK_NB;
  read $lock, my $holder, 100;
  return $holder // '';
}

# The guard takes the same lock, for a failover that no one has planned.
sub is_applying ($server) {
  return (lock_holder("$server->{stateDir}/lock") // 'guard ') !~ /\Aguard /;
}

sub is_dumping ($server) {
  return !!(-e "$server->{stateDir}/work/dump-paused" && defined lock_holder("$server->{stateDir}/work/dump-lock"));
}

sub is_same_directory ($one, $other) {
  return (realpath($one) // '') eq (realpath($other) // '');
}

sub member_where ($test) {
  return first { $test->($_) } @{ config()->{members} };
}

sub standby_samples ($state, %own) {
  my $upstream = member_where(sub ($member) {
    "$member->{address} $member->{port}" eq ($state->{upstream} // '');
  });
  return sample(replay_paused => $state->{isPaused}, %own), sample(replay_position_bytes => $state->{replayed}, %own),
    $state->{upstream}
    ? sample(streaming => 1, %own, upstream => $upstream ? $upstream->{name} : $state->{upstream})
    : ();
}

sub quorum_samples ($server, $state, %own) {
  my ($count) = $state->{quorum} =~ /\A\s*(?:any|first)?\s*(\d+)\s*[(]/i;
  return (
    sample(quorum_wanted => $server->{quorum}{wanted}, %own),
    sample(quorum_listed => $server->{quorum}{listed}, %own),
    sample(quorum_required => $count // $state->{quorum} ne '', %own),
    sample(quorum_present => scalar(grep { $_->{confirms} } @{ $state->{senders} }), %own),
  );
}

sub lag_samples ($server, $sender) {
  my $standby = member_where(sub ($member) {
    $member->{application} eq $sender->{application};
  }) or return;
  my %labels = (server => $standby->{name}, upstream => $server->{name});
  return (
    sample(standby_lag_bytes => $sender->{lagBytes}, %labels),
    sample(standby_lag_seconds => $sender->{lagSeconds}, %labels)
  );
}

# Patroni keeps copies of the members' slots on the standbys, and PostgreSQL those that it syncs.
sub may_be_idle ($state, $slot) {
  my $member = member_where(sub ($each) {
    $each->{slot} eq $slot->{name};
  });
  return 1 if $member && ($member->{isInMaintenance} || $member->{delaySeconds} > 0);
  return !$state->{isPrimary} && ($slot->{synced} || ($member && config()->{isUnderPatroni}));
}

sub slot_samples ($state, $slot, %own) {
  my %labels = (%own, slot => $slot->{name});
  return (
    sample(slot_unused => !$slot->{active} && !$slot->{lost} && !may_be_idle($state, $slot), %labels),
    sample(slot_lost => !$slot->{active} && $slot->{lost}, %labels),
    sample(slot_retained_bytes => $slot->{retained}, %labels),
  );
}

# One with no slot waits for its tables.
sub subscription_samples ($state, $wanted, %own) {
  my %labels = (%own, database => $wanted->{database}, subscription => $wanted->{name});
  my $found =
    first { $_->{name} eq $wanted->{name} && $_->{database} eq $wanted->{database} } @{ $state->{subscriptions} };
  return if $found && !$found->{hasSlot};
  return (
    sample(subscription_running => ($found->{workerSeconds} // 0) >= $PROVEN_SECONDS, %labels),
    sample(subscription_lag_seconds => $found->{lagSeconds}, %labels),
  );
}

sub live_samples ($server, $state, %own) {
  my %metric_of = (
    isPrimary => 'primary',
    timeline => 'timeline',
    position => 'wal_position_bytes',
    maxConnections => 'max_connections',
    freeConnections => 'free_connections',
    freeSenders => 'free_senders',
    freeSlots => 'free_slots',
    xidAge => 'xid_age',
    xminAge => 'xmin_age',
    vacuums => 'vacuums_running',
    oldestTransaction => 'oldest_transaction_seconds',
  );

  # A path that is closed to the server is an error, and not an answer. Patroni gives settings on the command line itself.
  return (
    (map { sample($metric_of{$_} => $state->{$_}, %own) } keys %metric_of),
    sample(start_faults => $state->{startFaults} // scalar($state->{errors} =~ /could not stat/), %own),
    sample(collector_fits => is_same_directory($state->{dataDir}, $server->{dataDir}), %own),
    sample(overridden_settings => !config()->{isUnderPatroni} && $state->{overridden}, %own),
    $state->{isPrimary} ? quorum_samples($server, $state, %own) : standby_samples($state, %own),
    (map { lag_samples($server, $_) } @{ $state->{senders} }),
    (map { slot_samples($state, $_, %own) } @{ $state->{slots} }),
    $state->{isPrimary} ? (map { subscription_samples($state, $_, %own) } @{ config()->{subscriptions} }) : (),
  );
}

sub server_samples ($server) {
  my %own = (server => $server->{name});
  my $state = ask($server, definitions()->{sql}{state});
  my $applied = read_json("$server->{stateDir}/record.json");
  my $answers = defined $state->{position};
  return (
    sample(answers => $answers, %own),
    sample(apply_running => is_applying($server), %own),
    sample(dumping => is_dumping($server), %own),
    sample(primary_wanted => ($applied->{primary} // '') eq $server->{name}, %own),
    $answers ? live_samples($server, $state, %own) : (),
  );
}

sub disk_samples ($server) {
  my @places = grep { -d } $server->{dataDir}, "$server->{dataDir}/pg_wal", bsd_glob("$server->{dataDir}/pg_tblspc/*")
    or return;
  my $output = output_of(qw(stat --file-system), '--format=%a %b', @places);
  my @shares = map { /\A(\d+) ([1-9]\d*)\z/ ? 100 * $1 / $2 : () } split /\n/, $output
    or die "The disks cannot be read.\n";
  return sample(disk_free_percent => sprintf('%.1f', min @shares), server => $server->{name});
}

sub samples_of_database ($server, $database) {
  my %labels = (server => $server->{name}, database => $database->{name});
  return (
    sample(database_xid_age => $database->{xidAge}, %labels),
    sample(database_size_bytes => $database->{bytes}, %labels)
  );
}

sub database_samples ($server) {
  return if !is_primary($server);
  my $answer = ask_as_monitor($server, definitions()->{sql}{databases});
  return map { samples_of_database($server, $_) } @{ $answer->{databases} // [] };
}

sub samples_of_statement ($server, $statement) {
  my %labels = (server => $server->{name}, %$statement{qw(id database role text)});
  return map { sample("statement_${_}_total" => $statement->{$_}, %labels) } qw(calls seconds rows);
}

sub statement_samples ($server) {
  return
    map { samples_of_statement($server, $_) }
    @{ ask_as_monitor($server, definitions()->{sql}{statements})->{statements} // [] };
}

1;
