# shellcheck shell=bash
# Prints the certificates in the folder $1, and never a key.
probe_identity() {
  local text
  [ ! -e "$1/authority.pem" ] || section identity-authority
  file_section identity-root "$1/root.crt"
  [ -r "$1/member.pem" ] || return 0
  IFS= read -r -d '' text <"$1/member.pem"
  section identity-certificate && printf '%s' "${text##*PRIVATE KEY-----}"
}
