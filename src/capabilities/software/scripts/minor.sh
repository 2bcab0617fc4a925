# Downloads the minor version MINOR with FETCH, and otherwise installs it. The server goes on running what it has loaded.
# shellcheck shell=bash
begin_step
install_restart_policy
[ -z "$FETCH" ] || refresh
version=$(offered_minor)
[ -n "$version" ] || refuse_minor
install_version "$version" ${FETCH:+--download-only}
put_file "$STATE_DIR/fetched" "${FETCH:+$MINOR}"
