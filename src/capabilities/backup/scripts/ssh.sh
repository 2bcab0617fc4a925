# ssh to a peer, with the key that was made for it and no other configuration. The last arguments are USER@PEER COMMAND.
# shellcheck shell=bash
peer=${*: -2:1}
peer=${peer#*@}
{ read -r address && read -r port; } <"$SETUP_DIR/peers/$peer" || exit 255
exec ssh -F /dev/null -T -i "$SETUP_DIR/keys/$peer" -p "$port" -o HostName="$address" -o HostKeyAlias="$peer" \
  -o UserKnownHostsFile="$SETUP_DIR/peers/$peer.hosts" -o GlobalKnownHostsFile=/dev/null -o StrictHostKeyChecking=yes \
  -o IdentitiesOnly=yes -o BatchMode=yes -o LogLevel=error -o ConnectTimeout=5 -o ServerAliveInterval=10 "$@"
