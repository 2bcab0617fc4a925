# Patroni's callback: [THE USER'S COMMAND...] ACTION ROLE SCOPE. The next callback kills this one and its children.
# shellcheck shell=bash
[ "${*: -2:1}" != primary ] || setsid --fork "${0%/*}/note-promotion"
[ $# = 3 ] || exec "$@"
