# Makes the units of this server exactly those in the inputs, and has the timers run.
# shellcheck shell=bash
begin_step
UNIT_PREFIX=pgsteady-${STATE_DIR##*/}
units=/etc/systemd/system staged=$STATE_DIR/units.new timers=()
rm -rf "$staged"
mkdir "$staged"
write_files "$staged"
while IFS= read -r calendar; do
  problem=$(systemd-analyze calendar "$calendar" 2>&1) || fail "systemd does not take the schedule: $problem"
done < <(cat /dev/null "$staged"/*.timer 2>/dev/null | sed -n 's/^OnCalendar=//p')

for file in "$units/$UNIT_PREFIX"-{jobs,full,differential,incremental,drill}.*; do
  [ -e "$file" ] || continue
  name=${file##*/}
  case $name in
    *.d)
      # A timer that an override left with no time to come stays idle until it is started anew.
      [[ $name != *.timer.d ]] || systemctl stop "${name%.d}" 2>/dev/null || :
      mv "$file" "$STATE_DIR/$name.$(date -u +%Y%m%dT%H%M%SZ)"
      ;;
    *.timer)
      ! cmp -s "$file" "$staged/$name" || continue
      systemctl --quiet disable --now "$name" 2>/dev/null || :
      # Otherwise a new schedule would catch up on times from before it was declared.
      rm -f "$file" "/var/lib/systemd/timers/stamp-$name"
      ;;
    *.service)
      [ ! -e "$staged/$name" ] || continue
      systemctl stop "$name" 2>/dev/null || :
      rm "$file"
      ;;
  esac
done
for type in full differential incremental drill; do
  [ -e "$staged/$UNIT_PREFIX-$type.timer" ] || drop_root rm -f "$WORK_DIR/due-$type"
done
for file in "$staged"/*; do
  [ -e "$file" ] || continue
  [[ $file != *.timer ]] || timers+=("${file##*/}")
  cmp -s "$file" "$units/${file##*/}" || put_file "$units/${file##*/}" "$(cat "$file")"$'\n'
done
rm -rf "$staged"
systemctl daemon-reload
[ ${#timers[@]} = 0 ] || systemctl --quiet enable --now "${timers[@]}"
