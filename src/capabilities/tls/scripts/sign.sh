# Prints a certificate for REQUEST.
# shellcheck shell=bash
begin_tls_step
sign_for_server "$REQUEST"
