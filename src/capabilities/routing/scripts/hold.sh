# Hands standard input to the proxy's control.pl.
# shellcheck shell=bash
# shellcheck disable=SC2086 # a command and its arguments
as_service perl "$STATE_DIR/control.pl" $ARGUMENTS
