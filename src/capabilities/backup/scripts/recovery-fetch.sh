# The restore command of a restore or a drill, for the file $1 and the path $2. Exit code 1 ends recovery as if all were
# well, so any trouble gives 255, which aborts it.
# shellcheck shell=bash
"$SETUP_DIR/pgbackrest" --pg1-path="$PWD" --log-level-console=error archive-get "$1" "$2"
case $? in 0) ;; 1) exit 1 ;; *) exit 255 ;; esac
[[ $1 != *.* ]] || exit 0

# Replay makes a new tablespace at the path that it had on the source, which here may be a live server's. Its record may
# begin in the segment before, so that one is kept.
kept=$RECOVERY_DIR/wal
mkdir -p "$kept" && cp "$2" "$kept/next" || exit 255
first=$1
for file in "$kept"/????????????????????????; do
  file=${file##*/}
  if [[ $file != \?* && ${file:8} < ${1:8} ]]; then
    first=${1:0:8}${file:8}
    [ "$first" = "$file" ] || mv "$kept/$file" "$kept/$first"
  else
    rm -f "$kept/$file"
  fi
done
mv "$kept/next" "$kept/$1"
places=$(LC_ALL=C "$BIN_DIR/pg_waldump" --path="$kept" --rmgr=Tablespace "$first" "$1" 2>/dev/null | sed -n 's/.*desc: CREATE [0-9]* "\(\/.*\)"$/\1/p')
[ "$first" = "$1" ] || rm "$kept/$first"
[ -n "$places" ] || exit 0

if [ "$NEW_TABLESPACES" = stop ]; then
  echo "$places" >"$RECOVERY_DIR/stopped-before"
  rm "$2"
  exit 1
fi
while IFS= read -r place; do
  ! grep -qxF -- "$place" "$WORK_DIR/cloning-tablespaces" || continue
  mkdir -p "$place" 2>/dev/null
  if [ ! -w "$place" ] || [ -n "$(ls -A "$place")" ]; then
    echo "The source made a tablespace in $place. That must be an empty directory here, for the user $(id -un)." >&2
    exit 255
  fi
  echo "$place" >>"$WORK_DIR/cloning-tablespaces"
done <<<"$places"
