# shellcheck shell=bash

as_service() {
  setpriv --reuid "$SERVICE_USER" --regid "$SERVICE_USER" --init-groups -- "$@"
}

path_of() {
  case $1 in *.service | *.socket) echo "$UNIT_DIRECTORY/$1" ;; *) echo "$STATE_DIR/$1" ;; esac
}
