# What only the files can say of the server in DATA_DIR. UPSTREAM is the host that it streams from.
# shellcheck shell=bash
probe_existing_service
file_section command-line "$DATA_DIR/postmaster.opts"
[ ! -L "$DATA_DIR/pg_wal" ] || { section wal-dir && (cd "$DATA_DIR/pg_wal" && pwd -P); }
[ -z "$UPSTREAM" ] || { section upstream-addresses && getent ahosts -- "$UPSTREAM" 2>/dev/null | cut -d ' ' -f 1; }
file_section record "$DATA_DIR.pgsteady/record.json"
for claim in "${STATE_ROOT:-/nonexistent}"/*/data-directory; do
  [ "$(cat "$claim" 2>/dev/null)" != "$DATA_DIR" ] || file_section record "${claim%/*}/record.json"
done
if [ -n "$STATE_ROOT" ]; then
  section extra-packages
  dpkg-query --show --showformat='${db:Status-Status} ${source:Package} ${Package}\n' "postgresql-$MAJOR-*" 2>/dev/null |
    awk -v source="postgresql-$MAJOR" '$1 == "installed" && $2 != source { print $3 }'
  section proxies && pgrep -lx 'pgbouncer|haproxy' | cut -d ' ' -f 2 | sort -u
fi
