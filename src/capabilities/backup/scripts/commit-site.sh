# Puts the staged site in use, or with DISCARD removes it.
# shellcheck shell=bash
begin_step
staged=$SITE.new
if [ -z "$DISCARD" ]; then
  if [ -e "$staged/holds-pgbackrest" ]; then hold_package; else release_package "$SITE"; fi
  mkdir -p "$SITE"/{conf.d,peers,keys}
  for file in "$SITE"/* "$SITE"/{conf.d,peers,keys}/*; do
    [ ! -f "$file" ] || [ -e "$staged/${file#"$SITE"/}" ] || rm "$file"
  done
  # The settings go last: they say which repository the site is for.
  for file in "$staged"/{conf.d,peers}/* "$staged"/*; do
    [ ! -f "$file" ] || [ "$file" = "$staged/settings" ] || mv -f "$file" "$SITE/${file#"$staged"/}"
  done
  mv -f "$staged/settings" "$SITE/"
  fsync "$SITE" "$SITE"/{conf.d,peers}
  authorize "$SITE"
fi
rm -rf "$staged"
if [ -n "$REACHED_BY" ] && ! problem=$(drop_root "$SITE/ssh" "postgres@$REACHED_BY" reach 2>&1 </dev/null); then
  rm "$SITE/peers/$REACHED_BY.pub"
  fail "The repository host cannot log in to this server, which a backup needs: $problem"
fi
