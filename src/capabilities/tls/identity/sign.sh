# Prints a certificate for REQUEST. Members dial each other, so it is a client's as well as a server's.
# shellcheck shell=bash
begin_tls_step
sign "$REQUEST" "basicConstraints = critical, CA:FALSE
keyUsage = critical, digitalSignature
extendedKeyUsage = serverAuth, clientAuth
authorityKeyIdentifier = keyid
subjectAltName = $NAMES" -cert ../authority.pem -keyfile ../authority.pem -days "$DAYS"
