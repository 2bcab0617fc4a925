# Prints the cluster's CA with its key. It is made first if this server has none, or if CHANGE is `make`.
# With `extend` it keeps its key and name, so that the old and the new root each verify what the other has signed.
# shellcheck shell=bash

write_authority() {
  local certificate
  certificate=$(sign "$1" $'basicConstraints = critical, CA:TRUE, pathlen:0\nkeyUsage = critical, keyCertSign, cRLSign' \
    -selfsign -preserveDN -keyfile key -days "$DAYS")
  put_file "$TLS_DIR/authority.pem" "$(cat "$SCRATCH/key")"$'\n'"$certificate"$'\n' 077
}

begin_tls_step
if [ "$CHANGE" = make ] || [ ! -s "$TLS_DIR/authority.pem" ]; then
  make_key "$SCRATCH/key"
  write_authority "$(request_for "$SCRATCH/key" "$SUBJECT")"
elif [ "$CHANGE" = extend ]; then
  (umask 077 && openssl pkey -in "$TLS_DIR/authority.pem" -out "$SCRATCH/key")
  write_authority "$(openssl x509 -x509toreq -in "$TLS_DIR/authority.pem" -signkey "$SCRATCH/key")"
fi
cat "$TLS_DIR/authority.pem"
