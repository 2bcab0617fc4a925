# Part of a server's probe: its Patroni. WANTED says that the spec has one.
# shellcheck shell=bash
probe_own_patroni() {
  local file units=("$(patroni_unit)" "$(watch_unit)")
  for file in "$STATE_DIR"/patroni/{*,conf/*} "${units[@]/#//etc/systemd/system/}" \
    "/etc/systemd/system/postgresql@${CONFIG_ROOT##*/}-$INSTANCE.service.d/patroni.conf"; do
    [ -d "$file" ] || file_section "patroni:$file" "$file"
  done
  probe_identity "$STATE_DIR/patroni/tls"
  [ -e "$STATE_DIR/manager/service.sh" ] || return 0
  section patroni-in-charge
  section patroni-units && systemctl show --property=ActiveState,UnitFileState,NeedDaemonReload "${units[@]}"
  file_section patroni-postgresql.conf "$CONFIG_DIR/postgresql.conf"
  section patroni-clock && printf '%(%s)T' -1
  status=$(ask_patroni 4 /primary --write-out '\n%{http_code}') && section patroni-status && printf '%s' "$status"
}

probe_programs() {
  local pid
  command -v curl >/dev/null || section patroni-lacks:curl
  if command -v patroni >/dev/null; then
    section patroni-version && patroni --version
    [ "$(command -v patroni)" != /usr/bin/patroni ] || [ -d /usr/lib/python3/dist-packages/etcd ] || section patroni-lacks:python3-etcd
  else
    section patroni-lacks:patroni && section patroni-lacks:python3-etcd
    section patroni-offered && apt-cache madison patroni 2>/dev/null | cut -d '|' -f 2 | head -n 1
  fi
  if [ ! -e "$STATE_DIR/manager/service.sh" ] && pid=$(patroni_of_data_dir); then
    section patroni-former-unit && sed -n 's|.*/\([^/]*\.service\)$|\1|p' "/proc/$pid/cgroup" | head -n 1
  fi
}

if [ -n "$STATE_ROOT" ]; then
  status=''
  [ ! -d "$STATE_DIR/patroni" ] || probe_own_patroni
  file_section patroni-dynamic-config "$DATA_DIR/patroni.dynamic.json"
  [ -n "$status" ] || [ -z "$WANTED$THOROUGH" ] || probe_programs
  if [ -n "$API_PORT" ] && ! grep -qsE "//127.0.0.1:${API_PORT}[ ']" "$STATE_DIR"/patroni/{endpoints,watch}; then
    ! (: <>"/dev/tcp/127.0.0.1/$API_PORT") 2>/dev/null || section patroni-port-taken
  fi
fi
