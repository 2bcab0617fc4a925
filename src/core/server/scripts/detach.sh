# Has a standby forget its cluster. It keeps its password and certificates, with which it streams.
# shellcheck shell=bash

begin_step
close_handover
# If it is promoted, its boot check then has no one to ask, and passes.
put_file "$STATE_DIR/peers" ''
rm -f "$STATE_DIR"/{notify,environment.*,record.json}
fsync "$STATE_DIR"
