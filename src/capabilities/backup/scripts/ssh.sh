# ssh to a peer, with the key that was made for it and no other configuration. The last arguments are USER@PEER COMMAND.
# shellcheck shell=bash
peer=${*: -2:1}
peer=${peer#*@}
{ read -r address && read -r port; } <"$SITE/peers/$peer" || exit 255
exec ssh -F /dev/null -T -i "$SITE/keys/$peer" -p "$port" -o HostName="$address" -o HostKeyAlias="$peer" \
  -o UserKnownHostsFile="$SITE/peers/$peer.hosts" -o GlobalKnownHostsFile=/dev/null -o StrictHostKeyChecking=yes \
  -o IdentitiesOnly=yes -o BatchMode=yes -o LogLevel=error -o ConnectTimeout=5 -o ServerAliveInterval=10 "$@"
