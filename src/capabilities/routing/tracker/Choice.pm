# Which server a proxy takes for the primary. Nothing here reads a file or a clock.
#
# A server has an `id`, and a `status`:
#   unknown    it has not been asked yet, or is being dialled again
#   silent     it takes no connections, or has not answered in time
#   full       it takes connections, and lets the tracker have none
#   primary    with its `epoch`, which only an apply or an election raises, and its `timeline`
#   standby    with the id of the `upstream` that it streams from, if any
# A *choice* is the id, epoch and timeline of the last primary.
package Choice;
use 5.030;
use warnings;
use feature 'signatures';
no warnings 'experimental::signatures';
use Exporter 'import';
use List::Util qw(any first);

our @EXPORT_OK = qw(next_choice route_for);

sub choice_of ($server) {
  return { $server->%{qw(id epoch timeline)} };
}

sub is_followed ($id, @servers) {
  return (any { $_->{status} eq 'standby' && $_->{upstream} eq $id } @servers) ? 1 : 0;
}

sub status_of ($id, @servers) {
  return (first { $_->{id} eq $id } @servers, { id => $id, status => 'silent' })->{status};
}

# A standby that still streams from it shows that only the proxy has lost sight of it.
sub has_left_office ($id, @servers) {
  my $status = status_of($id, @servers);
  return $status eq 'standby' || ($status eq 'silent' && !is_followed($id, @servers));
}

# Of two under one epoch, the recorded primary has the standbys, and the other has branched off from it.
sub primaries_by_rank (@servers) {
  my @ranked = sort {
         $b->{epoch} <=> $a->{epoch}
      || is_followed($b->{id}, @servers) <=> is_followed($a->{id}, @servers)
      || $a->{timeline} <=> $b->{timeline}
  } grep { $_->{status} eq 'primary' } @servers;
  return @ranked;
}

sub next_choice ($choice, @servers) {
  my @primaries = primaries_by_rank(@servers);
  my $serving = first { $_->{id} eq $choice->{id} && $_->{epoch} >= $choice->{epoch} } @primaries;
  $choice = choice_of($serving) if $serving;

  # An apply gives only the id, which stands until that server has had its say.
  return $choice if !$choice->{timeline} && !has_left_office($choice->{id}, @servers);
  my $recorded = first { $_->{epoch} > $choice->{epoch} } @primaries;
  return choice_of($recorded) if $recorded;
  return $choice if !has_left_office($choice->{id}, @servers);

  # The way back to an earlier timeline takes a new epoch.
  my $successor = first { $_->{epoch} == $choice->{epoch} && $_->{timeline} >= $choice->{timeline} } @primaries;
  return $successor ? choice_of($successor) : $choice;
}

# The id of the server that gets the writes, or 'none'. One that is full cannot be asked whether it is the primary, so
# it gets them only for as long as it looks so.
sub route_for ($choice, @servers) {
  my $status = status_of($choice->{id}, @servers);
  return $choice->{id} if !has_left_office($choice->{id}, @servers);
  my @full = grep { $_->{status} eq 'full' } @servers;
  my $has_standby = any { $_->{status} eq 'standby' } @servers;
  my @likely = $has_standby ? grep { is_followed($_->{id}, @servers) } @full : @full;
  return $likely[0]{id} if @likely == 1;
  return $status eq 'standby' ? 'none' : $choice->{id};
}

1;
