# Run by a timer: renews this server's certificate, for the NAMES, once it has less than AHEAD seconds left.
# shellcheck shell=bash

lasts() {
  openssl x509 -in "$TLS_DIR/$1" -noout -checkend "$AHEAD" >/dev/null
}

end_of() {
  date -u +%F -d "$(openssl x509 -in "$TLS_DIR/$1" -noout -enddate | cut -d = -f 2)"
}

# An apply may be half-way to certificates that the spec provides.
is_from_own_authority() {
  openssl verify -no_check_time -trusted "$TLS_DIR/authority.pem" "$TLS_DIR/server.pem" >/dev/null 2>&1
}

# One that is gone or damaged is made again, or the server's next start would fail.
is_due() {
  openssl x509 -in "$TLS_DIR/server.pem" -noout 2>/dev/null || return 0
  is_from_own_authority && ! lasts server.pem
}

renew() {
  local request certificate
  # No step of an apply runs beside this.
  exec 9<"$STATE_DIR/step-lock"
  flock --exclusive --wait 60 9 || fail "A step of an apply has been running for a minute. The timer tries again tomorrow."
  is_due || return 0
  begin_tls_step
  make_key "$SCRATCH/key"
  request=$(request_for "$SCRATCH/key" "$SUBJECT")
  certificate=$(sign_for_server "$request")
  put_into_use "$(cat "$SCRATCH/key")" "$certificate"$'\n'
  echo "renewed until $(end_of server.pem)"
}

report() {
  echo "$2"
  WHO='its timer' drop_root perl "$TLS_DIR/event" certificate "$1" "$2"
}

report_failure() {
  report failed "$1"
  exit 1
}

if is_due; then
  # Testing the result of a function would turn `set -e` off inside it.
  set +e
  output=$(set -e && renew 2>&1)
  status=$?
  set -e
  [ "$status" = 0 ] || report_failure "it could not be renewed: $output"
  [ -z "$output" ] || report 'done' "$output"
fi
if is_from_own_authority && ! lasts authority.pem; then
  report_failure "the cluster's CA ends on $(end_of authority.pem), and replication with it. An apply extends it"
fi
