# Puts CERTIFICATE into use, with PRIVATE_KEY or else the key of the last request. Open sessions are not affected.
# shellcheck shell=bash
PASSIVE=1 begin_tls_step
put_file "$SCRATCH/server.pem" "${PRIVATE_KEY:-$(cat "$TLS_DIR/next.key")}"$'\n'"$CERTIFICATE" 077
give_to_owner "$SCRATCH/server.pem"
mv -f "$SCRATCH/server.pem" "$TLS_DIR/server.pem"
rm -f "$TLS_DIR/next.key"
fsync "$TLS_DIR"
reload_holder
