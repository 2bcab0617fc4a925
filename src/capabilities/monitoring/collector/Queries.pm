# The user's own queries. One that is at fault says why in a file of `errors`, which a plan shows.
package Queries;
use 5.030;
use warnings;
use feature 'signatures';
no warnings 'experimental::signatures';
use Exporter 'import';
use Metrics qw(config write_file sample own_sample);
use Server qw(psql is_primary);

our @EXPORT_OK = qw(query_samples is_up_to_date);

my $MOST_ROWS = 100;
my ($FIELD_END, $ROW_END) = ("\x1f", "\x1e");
my $NUMBER = qr/\A-?(?:\d+(?:[.]\d+)?(?:e[+-]?\d+)?|Infinity)\z|\ANaN\z/;
my %TRUTH = (t => 1, f => 0);

# The text reaches the server as it is: psql finds none of its own commands or variables in it.
my $SCRIPT = <<"SCRIPT";
\\getenv sql QUERY
begin read only;
select pg_catalog.format(E'select * from (%s\\n) as query limit ${\ ($MOST_ROWS + 1)}', :'sql') \\gexec
SCRIPT

sub rows_of ($server, $query) {
  my ($sql, $database) = @$query{qw(sql database)};
  utf8::encode($_) for $sql, $database;
  local $ENV{QUERY} = $sql;
  my $limits = "-c statement_timeout=$query->{timeoutMs} -c default_transaction_read_only=on -c search_path=public";
  my $login = { role => config()->{queryRole}, options => "$server->{queryOptions} $limits", database => $database };
  my @format = ("--field-separator=$FIELD_END", "--record-separator=$ROW_END", '--pset=footer=off');
  my $result = psql($server, $login, $SCRIPT, @format, '--set=ON_ERROR_STOP=1', '--set=VERBOSITY=terse');
  die "$result->{errors}\n" if !$result->{has_worked};
  return map { [split /$FIELD_END/, $_, -1] } split /$ROW_END/, $result->{output} =~ s/\n\z//r, -1;
}

sub samples_of ($server, $query) {
  my ($names, @rows) = rows_of($server, $query);
  my @labels = @$names[0 .. $#$names - 1];
  die "It gives more than $MOST_ROWS rows.\n" if @rows > $MOST_ROWS;
  my %is_taken = map { $_ => 1 } qw(cluster host server exported_server job instance);
  for my $label (@labels) {
    die qq{The column "$label" cannot name a label.\n}
      if $label !~ /\A[a-z]\w*\z/ai || $is_taken{$label}++;
  }
  my (@samples, %is_seen);
  for my $row (@rows) {
    my $value = pop @$row // '';
    next if $value eq '';
    $value = $TRUTH{$value} // $value;
    die qq{Its last column, "$names->[-1]", is not a number.\n} if $value !~ $NUMBER;
    die "Two of its rows have the same labels.\n" if $is_seen{ join $FIELD_END, @$row }++;
    my %labels = (server => $server->{name}, map { $labels[$_] => $row->[$_] } keys @labels);
    push @samples, own_sample("query_$query->{name}", $query->{help}, 0 + $value, %labels);
  }
  return @samples;
}

sub runs_here ($server, $query) {
  return $query->{onStandbys} ? -e "$server->{dataDir}/postmaster.pid" : is_primary($server);
}

# `$part` names its files. One in `ran` says when it last gave an answer that is to stand until its next turn.
sub is_up_to_date ($server, $query, $part) {
  my $ran = (stat config()->{runDir} . "/ran/$part")[9] // return 0;
  return runs_here($server, $query) && abs(time - $ran) < $query->{everySeconds} - config()->{intervalSeconds};
}

# A first failure may be that of a restart, so it gets another try soon.
sub query_samples ($server, $query, $part) {
  my ($error_file, $ran_file) = map { config()->{runDir} . "/$_/$part" } qw(errors ran);
  my $has_failed_before = -e $error_file;
  unlink $ran_file;
  if (!runs_here($server, $query)) { unlink $error_file; return }
  my @samples;
  my $has_worked = eval { @samples = samples_of($server, $query); 1 };
  if ($has_worked) { unlink $error_file }
  else {
    write_file($error_file, "$query->{name}\n" . substr $@ =~ s/\Apsql:(?:<stdin>:\d+:)? //r =~ s/\s+\z//r, 0, 500);
  }
  write_file($ran_file, '') if $has_worked || $has_failed_before;
  return @samples, sample(custom_query_success => $has_worked, server => $server->{name}, query => $query->{name});
}

1;
