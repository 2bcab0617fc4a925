# Prints what can be learnt about one site. PROGRAMS has pairs of a package and a file of it, with a colon between.
# shellcheck shell=bash disable=SC2154 # site-lib.sh sets `files` and `enabled`
[ -d /run/systemd/system ] || section no-systemd
for pair in $PROGRAMS; do [ ! -e "${pair#*:}" ] || section "has:${pair%:*}"; done
list_site
for file in "${files[@]}"; do file_section "file:$file" "$file"; done
if [ ${#enabled[@]} -gt 0 ]; then
  section units && systemctl show --property=ActiveState,UnitFileState,NeedDaemonReload "${enabled[@]}"
  for file in "/etc/systemd/system/$PREFIX"-*.d/*.conf; do section damaged; done
fi
if [ -e "$SITE_DIR/collector.json" ]; then
  read -r -a names <<<"$USERS"
  getent passwd "${names[@]}" >/dev/null || section damaged
  for file in "/etc/systemd/system/$PREFIX"-*.socket; do [ -S "/run/${file##*/}" ] || section damaged; done
fi

# Without these lines, Prometheus would answer anyone.
has_guard() {
  local pattern=$'^tls_server_config: [^\n]*member.pem }\nbasic_auth_users: [{] [a-z]+: .[$]2b[$][^ ]* }$'
  [[ $(cat "${SECRET_FILE%/*}/web.yml" 2>/dev/null) =~ $pattern ]]
}
if [ "$KIND" != prometheus ] || has_guard; then file_section secret "$SECRET_FILE"; fi
for file in "$RUN_DIR"/errors/*; do file_section "error:${file##*/}" "$file"; done
probe_identity "$SITE_DIR/tls"
[ -z "$PORT" ] || ! (: <>"/dev/tcp/127.0.0.1/$PORT") 2>/dev/null || section listening

# It is slow to ask apt, so only a site that is not set up does.
if [ "$KIND" = exporters ] && [ -n "$PORT" ] && [ ! -e "$SITE_DIR/gateway.cfg" ]; then
  version=$(LC_ALL=C apt-cache policy prometheus-node-exporter 2>/dev/null | awk '/Installed: [0-9]|Candidate: [0-9]/ { print $2; exit }') || :
  [ -z "$version" ] || dpkg --compare-versions "$version" ge 1.5 || { section old-exporter && echo "$version"; }
fi
