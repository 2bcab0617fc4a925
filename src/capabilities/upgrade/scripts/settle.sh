# Ends an upgrade on this server, in the one way that is open. It is kept on the host, beside the two that it runs.
# shellcheck shell=bash
case $(cat "${0%/*}/stage" 2>/dev/null) in
  committed) exec bash "${0%/*}/forward" "${1:-}" ;;
  ?*) exec bash "${0%/*}/back" "${1:-}" ;;
esac
