# Prints what a machine has of PACKAGES, of the room at DIRECTORY, and of the network.
# shellcheck shell=bash
network "$NAMES" "$PORTS" "$DIALS"
section disk && df -Pk "$(nearest_existing "$DIRECTORY")"
[ ! -e "$STATE_ROOT" ] || section has-state
if [ -n "$LOCAL" ]; then
  section system && uname -sr
else
  [ -d /run/systemd/system ] || section no-systemd
  section system && sed -n 's/^PRETTY_NAME="*\([^"]*\).*/\1/p' /etc/os-release
  section login && printf '%s' "${SUDO_USER:-root}"
  section listeners && ss -Hltnp 2>/dev/null
  missing=()
  for package in $PACKAGES; do
    [ "$(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  section missing && printf '%s\n' "${missing[@]}"
  # apt is slow to answer. Any index has dpkg.
  [ ${#missing[@]} = 0 ] || { section offered && apt-cache madison dpkg "${missing[@]}" 2>/dev/null | awk '{ print $1 }'; }
fi
