# Prints what can be learnt about one server without SQL.
# shellcheck shell=bash

# Prints "absent", "empty", "unreadable", or "full" and the first entry.
directory_state() {
  local above entries
  above=$(nearest_existing "$1")
  if [ ! -d "$above" ] || [ ! -x "$above" ]; then
    echo unreadable
  elif [ "$above" != "$1" ]; then
    echo absent
  elif ! entries=$(ls -A "$1/"); then
    echo unreadable
  elif [ -z "$entries" ] || [ "$entries" = .pgsteady-partial ]; then
    echo empty
  else
    echo "full ${entries%%$'\n'*}"
  fi
}

# The name that Debian's tools know the server by: the one that it has, or else the first that is free.
choose_instance() {
  local claim claimed
  for claim in "$STATE_ROOT"/*/data-directory; do
    IFS= read -r claimed 2>/dev/null <"$claim"
    if [ "${claimed:-}" = "$DATA_DIR" ]; then
      claim=${claim%/*}
      INSTANCE=${claim##*/}
      [ ! -e "$claim/config-in-data" ] || in_data=1
      return
    fi
  done
  # Data that no claim is for was made by hand: as a cluster of Debian's, or with its configuration inside.
  if [ -e "$DATA_DIR/PG_VERSION" ]; then
    for claim in "$CONFIG_ROOT"/*/postgresql.conf; do
      claimed=$(pg_conftool --short "$claim" show data_directory 2>/dev/null)
      if [ "$claimed" -ef "$DATA_DIR" ]; then
        claim=${claim%/*}
        INSTANCE=${claim##*/}
        return
      fi
    done
    [ ! -e "$DATA_DIR/postgresql.conf" ] || in_data=1
  fi
  if [ -e "$STATE_ROOT/$INSTANCE/data-directory" ] || { [ -e "$CONFIG_ROOT/$INSTANCE" ] && [ ! -e "$CONFIG_ROOT/$INSTANCE/pgsteady.conf" ]; }; then
    INSTANCE=$SPARE_INSTANCE
  fi
}

# Debian's data directories have the version in their path. Prints this server's, if that is all that differs.
find_under_other_version() {
  local claim claimed='' record
  [ ! -e "$STATE_DIR/data-directory" ] || return 0
  for claim in "$STATE_ROOT"/*/data-directory; do
    IFS= read -r claimed 2>/dev/null <"$claim"
    [ "${claimed/\/[0-9][0-9]\//\/N\/}" = "${DATA_DIR/\/[0-9][0-9]\//\/N\/}" ] || continue
    record=$(cat "${claim%/*}/record.json" 2>/dev/null)
    [[ $record == *'"systemId"'* && $record == *"  \"cluster\": $CLUSTER"* && $record == *$'\n'"  \"server\": $SERVER"* ]] || continue
    section moved-to && printf '%s' "$claimed"
  done
}

# The last record in the WAL of a stopped server, which the control file does not give.
last_wal_record() {
  local timeline=$((16#${1:0:8})) start size first
  start=$(printf '%s\n' "$2" | sed -n 's/^Latest checkpoint location: *//p')
  if [ "$timeline" -gt "$(printf '%s\n' "$2" | sed -n "s/^Latest checkpoint's TimeLineID: *//p")" ]; then
    start=$(grep / "$DATA_DIR/pg_wal/${1:0:8}.history" | tail -n 1 | cut -f 2)
  fi
  size=$(printf '%s\n' "$2" | sed -n 's/^Bytes per WAL segment: *//p')
  [ -n "$start" ] && [ -n "$size" ] || return 0
  # With no segments named, it opens the first in the directory, and gives up if that one is still blank.
  printf -v first '%08X%08X%08X' "$timeline" $((16#${start%/*})) $((16#${start#*/} / size))
  {
    drop_root perl -e 'alarm 20; exec @ARGV' "$BIN_DIR/pg_waldump" --path="$DATA_DIR/pg_wal" --start="$start" "$first" "$1"
    [ $? -lt 128 ] || printf '\nrmgr: cut short\n'
  } 2>/dev/null | grep -a '^rmgr:' | tail -n 1
}

probe_data() {
  local control newest='' oldest='' file
  file_section major "$DATA_DIR/PG_VERSION"
  file_section command-line "$DATA_DIR/postmaster.opts"
  file_section auto-conf "$DATA_DIR/postgresql.auto.conf"
  control=$("$BIN_DIR/pg_controldata" -D "$DATA_DIR" 2>&1)
  section control && printf '%s' "$control"
  [ ! -L "$DATA_DIR/pg_wal" ] || { section wal-link && readlink "$DATA_DIR/pg_wal"; }
  [ -z "$WAL_DIR" ] || [ ! "$DATA_DIR/pg_wal" -ef "$WAL_DIR" ] || section wal-in-place
  for file in "$DATA_DIR"/pg_wal/????????????????????????; do
    [[ ${file##*/} != *[!0-9A-F]* ]] || continue
    newest=${file##*/}
    # The first eight digits are the timeline.
    if [ -z "$oldest" ] || [[ ${newest:8} < ${oldest:8} ]]; then oldest=$newest; fi
  done
  section newest-segment && printf '%s' "$newest"
  section oldest-segment && printf '%s' "$oldest"
  for file in "$DATA_DIR"/pg_wal/*.history; do file_section "history:${file##*/}" "$file"; done
  seal_is_intact || section config-edited
  if is_running; then
    section running
    case $(<"$DATA_DIR/postmaster.pid") in *$'\n'ready*) return ;; esac
  fi
  section stored-slots && stored_slots "$DATA_DIR"
  if [ -n "$newest" ]; then
    section last-record && last_wal_record "$newest" "$control"
  fi
}

probe_new_host() {
  section locales && locale -a
  if [ -n "$STATE_ROOT" ]; then
    for file in "$STATE_ROOT"/*/record.json; do
      [ "$file" = "$STATE_DIR/record.json" ] || file_section "neighbour:$file" "$file"
    done
    section package && dpkg-query --show --showformat='${db:Status-Status}' "postgresql-${CONFIG_ROOT##*/}" 2>/dev/null
    if [ -x "$BIN_DIR/postgres" ]; then
      section debian-clusters && pg_lsclusters --no-header 2>/dev/null
    else
      section offered && apt-cache pkgnames postgresql-1 2>/dev/null | grep -Ex 'postgresql-[0-9]+'
    fi
  elif [ "$EUID" = 0 ]; then
    local above
    above=$(nearest_existing "$DATA_DIR")
    [ "$above" != "$DATA_DIR" ] || above=$(dirname "$above")
    drop_root test -x "$above" 2>/dev/null || { section closed-to-owner && printf '%s' "$above"; }
  fi
}

if [ -n "$STATE_ROOT" ]; then
  in_data=''
  choose_instance
  STATE_DIR=$STATE_ROOT/$INSTANCE CONFIG_DIR=$CONFIG_ROOT/$INSTANCE
  section instance && printf '%s' "$INSTANCE"
  find_under_other_version
  [ -d /run/systemd/system ] || section no-systemd
  file_section restart-policy /usr/sbin/policy-rc.d
  file_section launcher "$STATE_DIR/start"
  file_section start-conf "$CONFIG_DIR/start.conf"
  file_section pg-ctl-conf "$CONFIG_DIR/pg_ctl.conf"
  file_section drop-in "/etc/systemd/system/postgresql@${CONFIG_ROOT##*/}-$INSTANCE.service.d/pgsteady.conf"
  [ ! -e /etc/systemd/system/multi-user.target.wants/postgresql.service ] || section enabled
  [ -z "$in_data" ] || { section config-in-data && CONFIG_DIR=$DATA_DIR; }
fi

# The locks come first: a step that ends during the probe may have changed what it has read.
probe_host "$STATE_DIR" "$PORT" "$OWN_ADDRESS" "$ADDRESSES" || exit 1

[ ! -x "$BIN_DIR/postgres" ] || section binaries
section machine && uname -sm
section libc && getconf GNU_LIBC_VERSION 2>/dev/null
section data-dir
if [ -e "$DATA_DIR/PG_VERSION" ]; then echo full PG_VERSION; else directory_state "$DATA_DIR"; fi
[ -z "$WAL_DIR" ] || { section wal-dir && directory_state "$WAL_DIR"; }
section disk && df -Pk "$(nearest_existing "$DATA_DIR")" "$DATA_DIR/pg_wal/" 2>/dev/null
file_section standby-signal "$DATA_DIR/standby.signal"
if [ -e "$DATA_DIR/PG_VERSION" ]; then probe_data; else probe_new_host; fi

for name in record.json peers promotion.conf pgpass data-directory work/unfinished work/moving-wal work/start-failed; do
  file_section "$name" "$STATE_DIR/$name"
done
for file in "$STATE_DIR"/environment.*; do file_section "${file##*/}" "$file"; done
file_section election "$STATE_DIR/work/promotion.conf"
section last-event && tail -n 1 "$STATE_DIR/journal.jsonl" 2>/dev/null
[ ! -d "$STATE_DIR/work" ] || section work-dir
[ ! -d "$STATE_DIR/handover" ] || section handover
main_conf=$CONFIG_DIR/$(main_conf_name)
file_section postgresql.conf "$main_conf"
for name in pgsteady.conf pg_hba.conf pg_ident.conf; do file_section "$name" "$CONFIG_DIR/$name"; done
for file in "$CONFIG_DIR"/conf.d/*.conf; do file_section "conf.d/${file##*/}" "$file"; done

section changed-at
change_times "$main_conf" "$CONFIG_DIR"/{pgsteady,pg_hba,pg_ident}.conf "$CONFIG_DIR"/conf.d{,/*.conf} "$DATA_DIR/postgresql.auto.conf"
