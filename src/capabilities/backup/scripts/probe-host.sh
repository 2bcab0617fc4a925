# What a repository host has.
# shellcheck shell=bash
probe_setup "$READ_WITH" && probe_repository
