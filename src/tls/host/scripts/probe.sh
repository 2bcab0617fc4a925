# Part of a probe: the certificates in the folder tls of STATE_DIR, and never a key.
# shellcheck shell=bash
for name in authority.pem server.pem; do
  # Each starts with its key.
  if [ -f "$STATE_DIR/tls/$name" ] && [ ! -L "$STATE_DIR/tls/$name" ]; then
    text=$(<"$STATE_DIR/tls/$name")
    case $text in *'-----END '*'PRIVATE KEY-----'*) section "tls/$name" && printf '%s' "${text##*PRIVATE KEY-----}" ;; esac
  fi
done
for name in trust.crt clients.crt; do file_section "tls/$name" "$STATE_DIR/tls/$name"; done
