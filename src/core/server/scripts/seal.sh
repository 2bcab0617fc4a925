# shellcheck shell=bash
begin_step
as_owner seal_config
