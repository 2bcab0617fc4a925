# Makes a key, which never leaves this machine, and prints a request for its certificate.
# shellcheck shell=bash
begin_tls_step
make_key "$TLS_DIR/next.key"
request_for "$TLS_DIR/next.key" "$SUBJECT"
