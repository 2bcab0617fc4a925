# The folder TLS_DIR, of a server or a proxy. A key and its certificate share one file, so that they change together.
# shellcheck shell=bash

begin_tls_step() {
  begin_step
  command -v openssl >/dev/null || [ -n "${PASSIVE:-}" ] || fail "This machine has no openssl. Install it, or choose another tls.mode."
  mkdir -p "$TLS_DIR"
  SCRATCH=$(mktemp -d "$TLS_DIR/scratch.XXXXXX")
  trap 'rm -rf "$SCRATCH"' EXIT
}

make_key() {
  (umask 077 && openssl ecparam -name prime256v1 -genkey -noout -out "$1")
}

request_for() {
  printf '[req]\ndistinguished_name = name\n[name]\n' >"$SCRATCH/request.cnf"
  openssl req -new -config "$SCRATCH/request.cnf" -key "$1" -subj "$2"
}

# Prints a certificate for the request $1, with the extensions $2. Further arguments say who signs it.
# Only `openssl ca` can start it in the past, as a peer with a slow clock needs.
sign() {
  local output yesterday
  yesterday=$(perl -e '@t = gmtime time - 86400; printf "%04d%02d%02d%02d%02d%02dZ", $t[5] + 1900, $t[4] + 1, @t[3, 2, 1, 0]')
  printf '%s\n' "$1" >"$SCRATCH/request"
  printf '%s\n' '[ca]' 'default_ca = own' '[own]' 'database = index' 'serial = serial' 'new_certs_dir = .' 'default_md = sha256' \
    'policy = names' 'x509_extensions = extensions' '[names]' 'organizationName = optional' 'commonName = supplied' \
    '[extensions]' 'subjectKeyIdentifier = hash' "$2" >"$SCRATCH/ca.cnf"
  : >"$SCRATCH/index"
  echo "1$(openssl rand -hex 16 | cut -c 2-)" >"$SCRATCH/serial"
  output=$(cd "$SCRATCH" && openssl ca -batch -notext -config ca.cnf -startdate "$yesterday" -in request -out signed "${@:3}" 2>&1) ||
    fail "openssl could not sign the certificate:"$'\n'"$output"
  cat "$SCRATCH/signed"
}

reload_holder() {
  local pid
  if [ -n "$RELOAD_UNIT" ]; then
    ! systemctl --quiet is-active "$RELOAD_UNIT" || systemctl reload "$RELOAD_UNIT"
  elif [ -n "${DATA_DIR:-}" ] && pid=$(postmaster_pid); then
    kill -HUP "$pid"
  fi
}

# Prints a certificate from the cluster's CA for the request $1, good for the NAMES and for DAYS.
sign_for_server() {
  sign "$1" "basicConstraints = critical, CA:FALSE
keyUsage = critical, digitalSignature
extendedKeyUsage = serverAuth
authorityKeyIdentifier = keyid
subjectAltName = $NAMES" -cert ../authority.pem -keyfile ../authority.pem -days "$DAYS"
}

# Has new sessions use the key $1 and the certificate $2. Open ones are not affected.
put_into_use() {
  put_file "$SCRATCH/server.pem" "$1"$'\n'"$2" 077
  give_to_owner "$SCRATCH/server.pem"
  mv -f "$SCRATCH/server.pem" "$TLS_DIR/server.pem"
  fsync "$TLS_DIR"
  reload_holder
}
