# For each line of TARGETS (a number, ssh or postgres, an address and a port), prints the number and what happens.
# DIAL is the text of dial.pl.
# shellcheck shell=bash

# The password goes only to a member that this server's own record names.
log_in() {
  local answer status=0
  cut -f 2 "$STATE_DIR/peers" 2>/dev/null | tr , '\n' | grep -qxF -- "$1" || { echo 'open, login not tried' && return; }
  # macOS has no timeout(1), and an alarm outlasts exec.
  answer=$(PGHOST=$1 PGPORT=$2 PGUSER=$ROLE PGPASSFILE=$STATE_DIR/pgpass PGOPTIONS=$SESSION_OPTIONS \
    drop_root perl -e 'alarm 10; exec @ARGV' "$BIN_DIR/psql" -XAtw -d 'replication=true connect_timeout=4' \
    -c IDENTIFY_SYSTEM 2>&1 </dev/null) || status=$?
  answer=${answer%%$'\n'*}
  case $status in
    0) echo ok ;;
    142) echo 'no answer' ;;
    *) echo "${answer##*FATAL:  }" ;;
  esac
}

while read -r number kind address port; do
  [ -n "$number" ] || continue
  (
    result=$(perl -e "$DIAL" "$kind" "$address" "$port")
    [ "$kind $result" != 'postgres ok' ] || result=$(log_in "$address" "$port")
    echo "$number $result"
  ) </dev/null &
done <<<"$TARGETS"
wait
