# Runs JOB as the owner, and has EVENT record how it ends. It holds no lock of pgsteady's.
# shellcheck shell=bash
directory=$(mktemp -d "$STATE_DIR/rehearsal.XXXXXX")
trap 'rm -rf "$directory"' EXIT
chmod 755 "$directory"
put_file "$directory/event" "$EVENT"
put_for_postgres "$directory/job" "$JOB"
make_private_dir "$SCRATCH"
export WHO
drop_root perl "$directory/event" rehearsal run bash "$directory/job" </dev/null 2>/dev/null || :
