# Prints the answer of this server's Patroni to ENDPOINT, with any BODY, and on the last line its status.
# shellcheck shell=bash
[ -z "$BODY" ] || begin_step
ask_patroni "$TIMEOUT" "$ENDPOINT" ${BODY:+--data "$BODY"} --write-out '\n%{http_code}' || fail "Patroni does not answer."
