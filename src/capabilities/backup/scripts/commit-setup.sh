# Puts the staged setup in use, or with DISCARD removes it.
# shellcheck shell=bash
begin_step
staged=$SETUP_DIR.new
if [ -z "$DISCARD" ]; then
  if [ -e "$staged/holds-pgbackrest" ]; then hold_package; else release_package "$SETUP_DIR"; fi
  mkdir -p "$SETUP_DIR"/{conf.d,peers,keys}
  for file in "$SETUP_DIR"/* "$SETUP_DIR"/{conf.d,peers,keys}/*; do
    [ ! -f "$file" ] || [ -e "$staged/${file#"$SETUP_DIR"/}" ] || rm "$file"
  done
  # The settings go last: they say which repository the setup is for.
  for file in "$staged"/{conf.d,peers}/* "$staged"/*; do
    [ ! -f "$file" ] || [ "$file" = "$staged/settings" ] || mv -f "$file" "$SETUP_DIR/${file#"$staged"/}"
  done
  mv -f "$staged/settings" "$SETUP_DIR/"
  fsync "$SETUP_DIR" "$SETUP_DIR"/{conf.d,peers}
  authorize "$SETUP_DIR"
fi
rm -rf "$staged"
if [ -n "$REACHED_BY" ] && ! problem=$(drop_root "$SETUP_DIR/ssh" "postgres@$REACHED_BY" reach 2>&1 </dev/null); then
  rm "$SETUP_DIR/peers/$REACHED_BY.pub"
  fail "The repository host cannot log in to this server, which a backup needs: $problem"
fi
