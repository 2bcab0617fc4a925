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

# The timer that renews a server's certificate.
renewal=pgsteady-${STATE_DIR##*/}-certificate
for file in "$STATE_DIR"/tls/{renew,event} "/etc/systemd/system/$renewal".{service,timer}; do
  file_section "renewal:$file" "$file"
done
if [ -e "/etc/systemd/system/$renewal.timer" ]; then
  section renewal-timer && systemctl show --property=ActiveState,UnitFileState "$renewal.timer"
  for file in "/etc/systemd/system/$renewal".{service,timer}.d; do [ ! -e "$file" ] || echo "Override=$file"; done
fi
