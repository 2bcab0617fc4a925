# Writes a new setup beside the one in use, and prints what the repository looks like through it.
# shellcheck shell=bash
begin_step
staged=$SETUP_DIR.new
rm -rf "$staged"
mkdir -p "$staged"/{conf.d,peers,keys} "$SETUP_DIR"
for name in $KEEP; do
  [ ! -e "$SETUP_DIR/$name" ] || cp -p "$SETUP_DIR/$name" "$staged/$name"
done
write_files "$staged"

while IFS= read -r directory; do
  [ -n "$directory" ] || continue
  [ -e "$directory" ] || make_private_dir "$directory"
  if [ ! -d "$directory" ] || ! drop_root test -w "$directory" -a -x "$directory"; then
    rm -rf "$staged"
    fail "$directory is not a directory that the owner of the data can write to."
  fi
done <<<"$DIRECTORIES"
[ -n "$STANZA" ] || exit 0

# pgBackRest reads only the options of the command that it is given, and does so for its help too.
for command in ${HAS_SETTINGS:+backup archive-push restore}; do
  problem=$({ drop_root "$staged/pgbackrest" help "$command" 2>&1 </dev/null || :; } | grep -E 'ERROR: |WARN: .*invalid option') || continue
  rm -rf "$staged"
  fail "pgBackRest does not take backup.settings, so what was there stays in use: $problem"
done
READ_WITH=$staged read_repository info --output=json || :
