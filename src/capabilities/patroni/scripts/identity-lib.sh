# shellcheck shell=bash
# Prints the certificates in the folder $1, and never a key.
probe_identity() {
  local text
  [ ! -e "$1/authority.pem" ] || section identity-authority
  file_section identity-root "$1/root.crt"
  text=$(cat "$1/member.pem" 2>/dev/null) && section identity-certificate && printf '%s' "${text##*PRIVATE KEY-----}"
}
