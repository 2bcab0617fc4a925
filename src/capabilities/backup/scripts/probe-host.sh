# What a repository host has.
# shellcheck shell=bash
probe_site "$READ_WITH" && probe_repository
