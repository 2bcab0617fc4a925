# Follows the probe of a server: each line is a bound on its memory in bytes, or on its cores.
# shellcheck shell=bash

probe_capacity() {
  local quota period
  section memory
  if [ -r /proc/meminfo ]; then awk '/^MemTotal:/ { printf "%.0f\n", $2 * 1024 }' /proc/meminfo; else sysctl -n hw.memsize; fi
  # In a container, /proc shows the whole machine.
  cat /sys/fs/cgroup/memory.max /sys/fs/cgroup/memory/memory.limit_in_bytes
  section cores
  nproc || getconf _NPROCESSORS_ONLN
  if read -r quota period </sys/fs/cgroup/cpu.max && [ "$quota" != max ]; then echo $(((quota + period - 1) / period)); fi
}

[ -z "$TUNES$THOROUGH" ] || probe_capacity 2>/dev/null
