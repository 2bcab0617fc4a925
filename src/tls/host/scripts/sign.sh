# Prints a certificate for REQUEST, good for the NAMES.
# shellcheck shell=bash
begin_tls_step
sign "$REQUEST" "basicConstraints = critical, CA:FALSE
keyUsage = critical, digitalSignature
extendedKeyUsage = serverAuth
authorityKeyIdentifier = keyid
subjectAltName = $NAMES" -cert ../authority.pem -keyfile ../authority.pem -days "$DAYS"
