# Follows the probe of a server that may be about to hand over. It lists every table's files, so others are spared it.
# shellcheck shell=bash
if [ ! -e "$DATA_DIR/standby.signal" ] && [ -n "$(find "$DATA_DIR"/{base,pg_tblspc/*}/ -name '*_init' 2>/dev/null | head -n 1)" ]; then
  section unlogged
fi
