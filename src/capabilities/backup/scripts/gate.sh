# All that the key of the peer $1 may do on this host: have a backup made, or talk to pgBackRest about this cluster.
# shellcheck shell=bash
refuse() {
  echo "This key may only run pgBackRest for the cluster $STANZA." >&2
  exit 1
}

read -ra words <<<"${SSH_ORIGINAL_COMMAND:-none}"
if [ -n "$DATA_DIR" ]; then
  type=pg allowed='backup stanza-create stanza-upgrade check'
else
  type=repo allowed='archive-get restore info repo-ls repo-get'
  [ -n "$READ_ONLY" ] || allowed="$allowed archive-push check verify"
fi

case ${words[0]} in
  ping) exit ;;
  reach) exec "$SETUP_DIR/ssh" "postgres@$1" ping ;;
  run-backup | run-stanza-create | run-stanza-upgrade | run-note-drill)
    [[ -z $READ_ONLY && ${words[*]} =~ ^[a-zDFI0-9_\ -]+$ ]] || refuse
    exec "$SETUP_DIR/job" "${words[@]}"
    ;;
esac

command=${words[${#words[@]} - 1]}
[[ $command == *:remote && " $allowed " == *" ${command%:remote} "* ]] || refuse
# Paths and the stanza come from this host's own configuration, whatever the peer asks for.
options=()
for word in "${words[@]}"; do
  [[ ! $word =~ ^--(exec-id|process|repo|log-level-(console|file|stderr)|[a-z]+-timeout|buffer-size)=[a-z0-9.-]+$ ]] || options+=("$word")
done
# pgBackRest asks for this even on a host that has no server.
[ $type = pg ] || export PGBACKREST_PG1_PATH=/nonexistent
exec "$SETUP_DIR/pgbackrest" "${options[@]}" --remote-type=$type "$command"
