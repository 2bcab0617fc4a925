# Writes a new site beside the one in use, and prints what the repository looks like through it.
# shellcheck shell=bash
begin_step
staged=$SITE.new
rm -rf "$staged"
mkdir -p "$staged"/{conf.d,peers,keys} "$SITE"
for name in $KEEP; do
  [ ! -e "$SITE/$name" ] || cp -p "$SITE/$name" "$staged/$name"
done
write_files "$staged"

# Servers that share a directory get here side by side, and another may have made it and not yet given it away.
becomes_writable() {
  for _ in $(seq 30); do
    ! drop_root test -w "$1" -a -x "$1" || return 0
    sleep 0.1
  done
  return 1
}

while IFS= read -r directory; do
  [ -n "$directory" ] || continue
  [ -e "$directory" ] || make_private_dir "$directory"
  if [ ! -d "$directory" ] || ! becomes_writable "$directory"; then
    rm -rf "$staged"
    fail "$directory is not a directory that the owner of the data can write to."
  fi
done <<<"$DIRECTORIES"
[ -z "$STANZA" ] || READ_WITH=$staged read_repository info --output=json || :
