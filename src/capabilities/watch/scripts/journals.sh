# Prints what runs of pgsteady have recorded here, and what the server has by itself.
# shellcheck shell=bash
for file in "$STATE_DIR/journal.jsonl" "$WORK_DIR/journal.jsonl"; do
  [ ! -e "$file" ] || { drop_root cat "$file" && echo; }
done
