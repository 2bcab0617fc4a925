# Leaves this server the scripts with which it ends an upgrade by itself. They come as NAME_1, TEXT_1 and so on.
# With BOOT_UNIT, it does so after a power cut too.
# shellcheck shell=bash
begin_step
[ ! -e "$WORK_DIR/unfinished" ] || [ ! -e "$UPGRADE_DIR/stage" ] || fail "An earlier upgrade has not ended here."
mkdir -p "$UPGRADE_DIR"
for ((index = 1; index <= COUNT; index++)); do
  name=NAME_$index text=TEXT_$index
  put_file "$UPGRADE_DIR/${!name}" "${!text}" 077
done
put_file "$UPGRADE_DIR/stage" staged
fsync "$STATE_DIR"

if [ -n "$BOOT_UNIT" ]; then
  # Having systemd read its files takes too long for the pause.
  mkdir -p "${NEW_DROP_IN_FILE%/*}"
  put_file "$NEW_DROP_IN_FILE" "$NEW_DROP_IN"
  put_file "/etc/systemd/system/$(boot_unit)" "$BOOT_UNIT"
  systemctl --quiet enable "$(boot_unit)"
fi
