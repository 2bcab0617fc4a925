# Leaves this server what it needs in order to end a switchover by itself, and starts the watcher that would.
# The files come as NAME_1, TEXT_1 and so on. `id` marks the switchover as open.
# shellcheck shell=bash
begin_step
draft=$STATE_DIR/handover.new
rm -rf "$draft"
mkdir "$draft"
for ((index = 1; index <= COUNT; index++)); do
  name=NAME_$index text=TEXT_$index
  (umask 077 && printf '%s' "${!text}" >"$draft/${!name}")
done
chmod 644 "$draft"/{id,event,note}
give_to_owner "$draft/note"
fsync "$draft"/* "$draft"
close_handover
mv "$draft" "$STATE_DIR/handover"
fsync "$STATE_DIR"

if [ -z "$UNIT" ]; then
  # shellcheck disable=SC2016 # perl's variables
  without_open_files perl -MPOSIX -e 'exit if fork; setsid; exec @ARGV' bash "$STATE_DIR/handover/watch" </dev/null >/dev/null 2>&1
  exit
fi
unit=pgsteady-${STATE_DIR##*/}-handover.service
if [ "$(cat "/etc/systemd/system/$unit" 2>/dev/null && echo .)" != "$WATCH_UNIT." ]; then
  put_file "/etc/systemd/system/$unit" "$WATCH_UNIT"
  systemctl --quiet enable "$unit"
fi
systemctl restart --no-block "$unit"
