# With HELD, keeps every upgrade but pgsteady's away from the server's packages.
# shellcheck shell=bash
begin_step
mapfile -t packages < <(server_packages)
if [ -n "$HELD" ]; then
  : >"$STATE_DIR/holds-packages"
  mark hold "${packages[@]}"
else
  mark unhold "${packages[@]}"
  rm -f "$STATE_DIR/holds-packages"
fi
