# Puts CERTIFICATE into use, with PRIVATE_KEY or else the key of the last request.
# shellcheck shell=bash
PASSIVE=1 begin_tls_step
key=${PRIVATE_KEY:-$(cat "$TLS_DIR/next.key")}
put_into_use "$key" "$CERTIFICATE"
rm -f "$TLS_DIR/next.key"
