# Makes PLACE an empty directory of the owner's. Whatever is in it may be someone else's, and is never taken over.
# shellcheck shell=bash

begin_step
[ ! -e "$PLACE" ] || [ -z "$(ls -A "$PLACE/")" ] || fail "$PLACE is not empty."
make_private_dir "$PLACE"
drop_root test -w "$PLACE" || fail "PostgreSQL could not write in $PLACE."
