# shellcheck shell=bash
begin_step
stop_other_daemon
