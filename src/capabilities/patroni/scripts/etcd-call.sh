# Prints the member's answer to ENDPOINT.
# shellcheck shell=bash
ask_etcd 30 "$ENDPOINT" "$BODY" ||
  fail "etcd does not answer. Its log says:"$'\n'"$(journalctl --quiet --no-pager --output=cat --unit="$ETCD_UNIT" --lines=3 | cut -c 1-400)"
