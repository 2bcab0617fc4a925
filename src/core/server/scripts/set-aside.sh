# Stops the server, and moves its data to DESTINATION, and its WAL and tablespaces likewise. Nothing is deleted.
# shellcheck shell=bash

# A mount point cannot be renamed, and a link must stay, so then the contents move.
move_directory() {
  # shellcheck disable=SC2016 # perl's variables
  if [ -L "$1" ] || ! perl -e 'rename $ARGV[0], $ARGV[1] or exit 1' "$1" "$2"; then
    make_private_dir "$2"
    find "$1/" -mindepth 1 -maxdepth 1 -exec sh -c 'mv -- "$@" "$0/"' "$2" {} +
  fi
}

# Prints the directory that the link $1 leads to. postgres wrote the link, so root moves only what postgres owns.
owned_target() {
  local target
  target=$(readlink "$1") || return 1
  case $target in /*) ;; *) target=${1%/*}/$target ;; esac
  [ -d "$target" ] && drop_root test -O "$target" && echo "${target%/}"
}

require_room_beside() {
  # shellcheck disable=SC2016 # perl's variables
  perl -e 'exit((stat "$ARGV[0]/")[0] != (stat $ARGV[1])[0])' "$1" "${1%/*}/" || require_room "$1" "$1$suffix"
}

begin_step
suffix=${DESTINATION#"$DATA_DIR"}
[ ! -e "$DESTINATION" ] || suffix=$suffix-$(date -u +%Y%m%dT%H%M%SZ)
links=("$DATA_DIR/pg_wal" "$DATA_DIR"/pg_tblspc/*)
[ ! -d "$DATA_DIR" ] || require_room_beside "$DATA_DIR"
for link in "${links[@]}"; do
  if target=$(owned_target "$link"); then require_room_beside "$target"; fi
done

# Whoever starts the old copy by mistake gets a standby.
[ ! -e "$DATA_DIR/PG_VERSION" ] || as_owner write_fence
stop_server INT
as_owner put_file "$WORK_DIR/unfinished" ''

for link in "${links[@]}"; do
  target=$(owned_target "$link") || continue
  # One that a run before this has moved, or that a copy had not finished making.
  case $target in *"${DESTINATION#"$DATA_DIR"}"* | *.pgsteady-partial) continue ;; esac
  move_directory "$target" "$target$suffix"
  drop_root ln -sfn "$target$suffix" "$link"
  # A clone needs the place, and postgres may not be allowed to make it.
  make_private_dir "$target"
done
if [ -d "$WAL_DIR" ] && [ -n "$(ls -A "$WAL_DIR")" ] && drop_root test -O "$WAL_DIR"; then
  move_directory "$WAL_DIR" "$WAL_DIR$suffix"
fi
[ ! -d "$DATA_DIR" ] || move_directory "$DATA_DIR" "$DATA_DIR$suffix"
fsync "${DATA_DIR%/*}"
rm -f "$WORK_DIR"/{unfinished,start-failed}
