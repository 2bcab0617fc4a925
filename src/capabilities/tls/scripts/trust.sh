# Writes the roots that this machine trusts, and on a server the CA and the roots of clients, where they are given.
# shellcheck shell=bash
PASSIVE=1 begin_tls_step
[ -z "$AUTHORITY" ] || put_file "$TLS_DIR/authority.pem" "$AUTHORITY" 077
[ -z "$CLIENT_CA" ] || put_file "$TLS_DIR/clients.crt" "$CLIENT_CA"
put_file "$TLS_DIR/trust.crt" "$ROOTS"
reload_holder
