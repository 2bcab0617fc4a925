#!/bin/sh
# Written by pgsteady. Package scripts ask this before they start or stop a service, and 101 means no.
# PostgreSQL stops and starts only by a plan, so an upgrade leaves it running. Any other service is not our concern.
for word; do
  case $word in postgresql | postgresql.service | postgresql@*) exit 101 ;; esac
  case " ${PGSTEADY_KEEP_STOPPED:-} " in *" ${word%.*} "*) exit 101 ;; esac
done
[ ! -x /usr/sbin/policy-rc.d.before-pgsteady ] || exec /usr/sbin/policy-rc.d.before-pgsteady "$@"
