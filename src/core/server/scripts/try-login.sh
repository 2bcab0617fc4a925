# Fails if a login with LOGIN_OPTIONS does.
# shellcheck shell=bash
problem=$(as_owner try_login "$LOGIN_OPTIONS") || fail "$problem"
