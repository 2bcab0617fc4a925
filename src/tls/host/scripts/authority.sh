# Prints the cluster's CA with its key, after making it if this server has none, or with RENEW.
# shellcheck shell=bash
begin_tls_step
if [ -n "$RENEW" ] || [ ! -s "$TLS_DIR/authority.pem" ]; then
  make_key "$SCRATCH/key"
  certificate=$(sign "$(request_for "$SCRATCH/key" "$SUBJECT")" \
    $'basicConstraints = critical, CA:TRUE, pathlen:0\nkeyUsage = critical, keyCertSign, cRLSign' -selfsign -keyfile key -days "$DAYS")
  put_file "$TLS_DIR/authority.pem" "$(cat "$SCRATCH/key")"$'\n'"$certificate"$'\n' 077
fi
cat "$TLS_DIR/authority.pem"
