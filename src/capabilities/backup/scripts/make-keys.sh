# Makes a key for each of PEERS that has none, and prints the public keys. A private key never leaves its host.
# shellcheck shell=bash
begin_step
mkdir -p "$SETUP_DIR/keys"
for peer in $PEERS; do
  key=$SETUP_DIR/keys/$peer
  if [ ! -s "$key.pub" ] || [ ! -s "$key" ]; then
    rm -f "$key" "$key.pub" "$key.new" "$key.new.pub"
    ssh-keygen -q -t ed25519 -N '' -C '' -f "$key.new"
    # postgres can use it, and cannot replace it.
    chgrp postgres "$key.new"
    chmod 640 "$key.new"
    mv "$key.new" "$key"
    mv "$key.new.pub" "$key.pub"
  fi
  echo "$peer $(cut -d ' ' -f 1,2 "$key.pub")"
done
