# Gives a site the files in the inputs in place of those that it has, and starts it anew. If it does not answer then, the
# old files go back. With SECRET, that is its new one. With RELOAD, Prometheus only reads its configuration again.
# shellcheck shell=bash disable=SC2154 # site-lib.sh sets `files` and `enabled`
previous=$SITE_DIR/previous

make_users() {
  local name
  for name in $USERS; do
    getent passwd "$name" >/dev/null || useradd --system --no-create-home --home-dir /nonexistent --shell /usr/sbin/nologin "$name"
  done
}

# Prometheus guards its own port, by bcrypt, which the system's crypt(3) knows.
write_secret() {
  local hash salt
  install -d -m 750 -g "$OWNER" "${SECRET_FILE%/*}"
  if [ "$KIND" = prometheus ]; then
    salt=$(openssl rand -hex 11)
    # shellcheck disable=SC2016 # perl's variables
    hash=$(printf %s "$SECRET" | perl -e 'local $/; print crypt <STDIN>, "\$2b\$10\$$ARGV[0]"' "$salt")
    put_file "${SECRET_FILE%/*}/web.yml" "tls_server_config: { cert_file: $SITE_DIR/tls/member.pem, key_file: $SITE_DIR/tls/member.pem }
basic_auth_users: { $METRICS_USER: '$hash' }
"
  fi
  put_file "$SECRET_FILE" "$SECRET"
}

start_site() {
  list_site
  if [ ${#enabled[@]} = 0 ]; then systemctl daemon-reload; else systemctl --quiet enable --now "${enabled[@]}"; fi
}

undo() {
  local log
  log=$(journalctl --quiet --output=cat --unit="$PREFIX-*" --since="@$began" | grep -Ev '^(Start|Stopp|Listening|Closed)|level=(info|INFO)' | tail -n 6) || :
  clear_site
  (cd "$previous" && find . ! -type d -exec sh -c 'cp -pP "$1" "/$1"' sh {} ';')
  start_site 2>/dev/null || :
  rm -rf "$previous"
  fail "$1"$'\n'"$log"
}

# Succeeds once the command's output has the pattern $1, or fails after $2 seconds.
await_output() {
  local deadline=$((SECONDS + $2))
  until [[ $("${@:3}" 2>/dev/null) =~ $1 ]]; do
    [ $SECONDS -lt "$deadline" ] || return 1
    sleep 0.1
  done
}

fetch() {
  curl --disable --silent --noproxy '*' --max-time 10 "$@"
}

verify_site() {
  local socket
  [ -z "$PORT" ] || await_output '^401$' 60 fetch --cacert "$SITE_DIR/tls/root.crt" --output /dev/null --write-out '%{http_code}' "https://127.0.0.1:$PORT/" ||
    undo "Nothing of $KIND answers on port $PORT."
  for socket in $SOCKETS; do
    await_output '_build_info' 15 fetch --unix-socket "$socket" http://localhost/metrics || undo "The exporter at $socket does not answer."
  done
  [ -z "$PRIMARY_SOCKET" ] || await_output $'\npg_up 1' 15 fetch --unix-socket "$PRIMARY_SOCKET" http://localhost/metrics ||
    undo "The exporter cannot log in to PostgreSQL."
}

began=$(date +%s)
make_users
list_site
rm -rf "$previous"
mkdir -p "$previous"
[ ${#files[@]} = 0 ] || cp -pP --parents "${files[@]}" "$previous/"
[ -z "$SECRET" ] || write_secret
[ -n "$RELOAD" ] || clear_site
write_files
if [ "$KIND" = prometheus ]; then
  install -d -m 750 -o "$OWNER" -g "$OWNER" "$SITE_DIR/data"
  verdict=$(promtool check config "$SITE_DIR/prometheus.yml" 2>&1) || undo "Prometheus rejects the new configuration:"$'\n'"$verdict"
fi
if [ -n "$RELOAD" ]; then systemctl reload "$PREFIX-server.service"; else start_site 2>/dev/null || undo "Its units do not start."; fi
verify_site
rm -rf "$previous"
