# Takes the peers' access away, and unless KEEP_CONFIG is set removes the setup. The repository is not touched.
# shellcheck shell=bash
begin_step
rm -f "$SETUP_DIR"/peers/*.pub
authorize "$SETUP_DIR"
release_package "$SETUP_DIR"
rm -f "$SETUP_DIR/holds-pgbackrest"
[ -z "$KEEP_CONFIG" ] || exit 0
rm -rf "$SETUP_DIR" "$SETUP_DIR.new" "$SETUP_DIR.work"
if [ -n "$OWN_SERVER" ]; then
  drop_root rm -f "$WORK_DIR"/{archive-{verified,timeline,failing},due-*,last-{backup,drill}.json}
  rmdir "$DATA_DIR.drill" 2>/dev/null || :
fi
