# Makes the timer that renews this server's certificate exactly the files in the inputs, which may be none.
# shellcheck shell=bash
begin_step
systemctl --quiet disable --now "$TIMER" 2>/dev/null || :
while IFS= read -r path; do rm -rf "${path:?}" "$path.d"; done <<<"$PATHS"
for ((index = 1; index <= COUNT; index++)); do
  name=NAME_$index text=TEXT_$index
  put_file "${!name}" "${!text}"
done
if [ "$COUNT" = 0 ]; then
  rm -f "/var/lib/systemd/timers/stamp-$TIMER"
  systemctl daemon-reload
  systemctl reset-failed "${TIMER%.timer}.service" 2>/dev/null || :
else
  # This also has systemd read the files again.
  systemctl --quiet enable --now "$TIMER"
fi
