# Takes the peers' access away, and unless KEEP_CONFIG is set removes the site. The repository is not touched.
# shellcheck shell=bash
begin_step
rm -f "$SITE"/peers/*.pub
authorize "$SITE"
release_package "$SITE"
rm -f "$SITE/holds-pgbackrest"
[ -z "$KEEP_CONFIG" ] || exit 0
rm -rf "$SITE" "$SITE.new" "$SITE.work"
if [ -n "$OWN_SERVER" ]; then
  drop_root rm -f "$WORK_DIR"/{archive-{verified,timeline,failing},due-*,last-{backup,drill}.json}
  rmdir "$DATA_DIR.drill" 2>/dev/null || :
fi
