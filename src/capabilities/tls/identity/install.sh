# Installs CERTIFICATE with the key of the last request, for the user OWNER. A server also keeps the AUTHORITY.
# shellcheck shell=bash
begin_tls_step
[ -z "$AUTHORITY" ] || put_file "$TLS_DIR/authority.pem" "$AUTHORITY" 077
put_file "$TLS_DIR/root.crt" "$ROOT"
put_file "$SCRATCH/member.pem" "$(cat "$TLS_DIR/next.key")"$'\n'"$CERTIFICATE" 027
chgrp "$(id -g "$OWNER")" "$SCRATCH/member.pem"
mv -f "$SCRATCH/member.pem" "$TLS_DIR/member.pem"
rm "$TLS_DIR/next.key"
fsync "$TLS_DIR"
