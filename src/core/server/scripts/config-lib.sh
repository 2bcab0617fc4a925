# Checks, installs and restores configuration files. Every function here runs as the owner.
# shellcheck shell=bash

# Prints why the server would not start with the settings $1, and then fails. A reload takes much that a start does not.
objection_to() {
  local scratch=$WORK_DIR/check code=0 directory directories=()
  rm -rf "$scratch"
  # It gets the directories that a start looks into, with nothing in them.
  for directory in "$DATA_DIR"/{global,pg_*}/; do
    directory=${directory%/}
    directories+=("$scratch/${directory##*/}")
  done
  mkdir -p "${directories[@]}"
  : >"$scratch/postgresql.auto.conf"
  chmod 700 "$scratch"
  cp "$DATA_DIR/PG_VERSION" "$scratch/"
  cp "$DATA_DIR/global/pg_control" "$scratch/global/"
  printf '%s' "$1" | try_settings "$BIN_DIR" "$DATA_DIR" "$scratch" 2>&1 || code=$?
  rm -rf "$scratch"
  return $code
}

# Whether the new settings are the present ones but for whom the server follows. That needs no trial, and a switchover
# or a failover is waiting for it.
only_relinks() {
  local link='^primary_(conninfo|slot_name) ='
  [ "$(printf '%s' "$SETTINGS_CONF" | grep -Ev "$link")" = "$(grep -Esv "$link" "$CONFIG_DIR/pgsteady.conf")" ]
}

reject_settings() {
  fail "PostgreSQL rejects the new settings, so they were not installed:"$'\n'"$1"
}

# Runs the query $1 in a session with the options $2.
ask_with() {
  PGOPTIONS="$2 -c statement_timeout=10s -c client_min_messages=error" PGCONNECT_TIMEOUT=10 \
    "$BIN_DIR/psql" -XAtw -h "$(pid_file_line 5)" -p "$(pid_file_line 4)" -U postgres -d postgres -c "$1" 2>&1
}

# Logs in with the options $1, and prints why that fails, if they can be the cause.
try_login() {
  local answer
  answer=$(ask_with select "$1") && return
  case $answer in *'too many clients'* | *'database system is'*) return ;; esac
  printf '%s\n' "$answer"
  return 1
}

# Copies the files that are about to be replaced to directory $1. The last 20 copies are kept.
back_up_config() {
  local file old
  mkdir -p "$1/conf.d"
  for file in "$(main_conf_name)" pgsteady.conf pg_hba.conf pg_ident.conf; do
    [ ! -e "$CONFIG_DIR/$file" ] || cp -p "$CONFIG_DIR/$file" "$1/"
  done
  [ ! -d "$CONFIG_DIR/conf.d" ] || cp -pR "$CONFIG_DIR/conf.d" "$1/"
  [ ! -e "$DATA_DIR/postgresql.auto.conf" ] || cp -p "$DATA_DIR/postgresql.auto.conf" "$1/"
  printf '%s\n' "$WORK_DIR"/config-history/* | sort -r | tail -n +21 | while IFS= read -r old; do rm -rf "$old"; done
}

restore_config() {
  local file
  for file in "$1"/*.conf "$1"/conf.d/*.conf; do
    case $file in
      */postgresql.auto.conf) cp -pf "$file" "$DATA_DIR/" ;;
      *) [ ! -e "$file" ] || cp -pf "$file" "$CONFIG_DIR/${file#"$1"/}" ;;
    esac
  done
}

# Readable by all, as pg_lsclusters expects, unless it holds a secret.
put_settings() {
  put_file "$CONFIG_DIR/pgsteady.conf" "$1" ${SETTINGS_ARE_SECRET:+027}
}

put_config_file() {
  [ "$(cat "$1" 2>/dev/null && echo .)" = "$2." ] || put_file "$1" "$2" 027
}

# Installs the settings $1 and the access rules, and comments out whatever ALTER SYSTEM or conf.d sets.
install_config() {
  local file
  mkdir -p "$CONFIG_DIR/conf.d"
  # Always written, so that its time tells when the last change was.
  put_settings "$1"
  file=$CONFIG_DIR/$(main_conf_name)
  [ "$(cat "$file" 2>/dev/null && echo .)" = "$MAIN_CONF." ] || put_file "$file" "$MAIN_CONF"
  put_config_file "$CONFIG_DIR/pg_hba.conf" "$HBA_CONF"
  put_config_file "$CONFIG_DIR/pg_ident.conf" "$IDENT_CONF"
  for file in "$DATA_DIR/postgresql.auto.conf" "$CONFIG_DIR"/conf.d/*.conf; do
    if grep -qs '^[[:space:]]*[^#[:space:]]' "$file"; then
      put_file "$file" "$(sed 's/^[[:space:]]*[^#[:space:]]/# not in the pgsteady spec: &/' "$file")"$'\n' 027
    fi
  done
}

backup_name() {
  echo "$WORK_DIR/config-history/$(date -u +%Y%m%dT%H%M%SZ)-$$"
}
