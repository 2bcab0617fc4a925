#!/usr/bin/env bash
# Takes the place of pg_basebackup, which refuses a server that is newer than itself. It makes a base backup of a server
# on this machine by the manual's low-level API, and fails on what it cannot do.
set -euo pipefail
psql=${0%/*}/psql

for argument; do
  case $argument in
    --dbname=*) source=${argument#*=} ;;
    --pgdata=*) destination=${argument#*=} ;;
    # The slot holds the WAL from before the copy until the standby streams.
    --no-password | --checkpoint=fast | --wal-method=stream | --no-manifest | --progress | --slot=*) ;;
    *) echo "This stand-in for pg_basebackup cannot do $argument." >&2 && exit 1 ;;
  esac
done

# The replication role must get in, as it would have to for pg_basebackup. It may not start a backup by SQL.
port=$("$psql" -XAtw -d "$source" -c 'show port')
as_superuser() {
  "$psql" -XAtqw -v ON_ERROR_STOP=1 -h /tmp -p "$port" -U postgres -d postgres "$@"
}
data=$(as_superuser -c 'show data_directory')
[ -z "$(ls -A "$data/pg_tblspc")" ] || { echo 'This stand-in for pg_basebackup cannot copy tablespaces.' >&2 && exit 1; }

# tar ends with 1 when a file changes under it, which the WAL makes good.
copy() {
  { tar -C "$data" --create --dereference --warning=none "$@" || [ $? = 1 ]; } | tar -C "$destination" --extract
}

mkdir -m 700 "$destination"
# The backup lasts as long as the session that started it.
coproc session { as_superuser; }
exec 3<&"${session[0]}" 4>&"${session[1]}"
echo "select pg_backup_start('test', fast => true);" >&4
read -r _ <&3
copy --exclude='./postmaster.*' --exclude='./pg_wal/*' --exclude='./pg_replslot/*' --exclude=pg_internal.init .
# A copy of a standby is consistent where its control file says, so that is read last.
copy ./global/pg_control
printf '%s\n' 'select labelfile from pg_backup_stop(wait_for_archive => false);' '\quit' >&4
sed '/^$/d' <&3 >"$destination/backup_label"
[ -s "$destination/backup_label" ]
copy --exclude='./pg_wal/archive_status/*' ./pg_wal
