# Keeps package scripts and needrestart from restarting what pgsteady runs.
# shellcheck shell=bash

install_restart_policy() {
  local file=/usr/sbin/policy-rc.d
  if [ -e "$file" ] && ! grep -qs 'Written by pgsteady' "$file"; then cp -P "$file" "$file.before-pgsteady"; fi
  # Servers that share a host come here at the same time.
  printf '%s' "$RESTART_POLICY" >"$file.$$"
  chmod 755 "$file.$$"
  mv -f "$file.$$" "$file"
  mkdir -p /etc/needrestart/conf.d
  # shellcheck disable=SC2016 # perl's variable
  echo '$nrconf{override_rc}{qr(^(postgresql@|pgsteady-))} = 0;' >/etc/needrestart/conf.d/pgsteady.conf
}
