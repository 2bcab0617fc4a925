# For each line of TARGETS (a number, ssh or postgres, an address and a port), prints the number and what happens.
# shellcheck shell=bash

dial() {
  # shellcheck disable=SC2016 # perl's variables
  perl -MIO::Socket::IP -e '
    my ($kind, $address, $port) = @ARGV;
    $SIG{ALRM} = sub { print "no answer"; exit };
    alarm 4;
    my $socket = IO::Socket::IP->new(PeerHost => $address, PeerPort => $port) or print($@ || $!), exit;
    print $kind ne "ssh" || <$socket> =~ /^SSH-/ ? "ok" : "not an SSH server"' "$@"
}

# The password goes only to a member that this server's own record names.
log_in() {
  local answer
  cut -f 2 "$STATE_DIR/peers" 2>/dev/null | tr , '\n' | grep -qxF -- "$1" || { echo 'open, login not tried' && return; }
  if answer=$(PGHOST=$1 PGPORT=$2 PGUSER=$ROLE PGPASSFILE=$STATE_DIR/pgpass drop_root "$BIN_DIR/psql" -XAtw \
    -d 'replication=true connect_timeout=4' -c IDENTIFY_SYSTEM 2>&1 </dev/null); then
    echo ok
  else
    answer=${answer%%$'\n'*}
    echo "${answer##*FATAL:  }"
  fi
}

while read -r number kind address port; do
  [ -n "$number" ] || continue
  (
    result=$(dial "$kind" "$address" "$port")
    [ "$kind $result" != 'postgres ok' ] || result=$(log_in "$address" "$port")
    echo "$number $result"
  ) </dev/null &
done <<<"$TARGETS"
wait
