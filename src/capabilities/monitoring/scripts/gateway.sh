# CONFIG: runs the gateway. With ETCD_PAIR, OWN_PAIR and COPY too, it gets the certificate that etcd asks of its clients.
# shellcheck shell=bash

# Without a certificate there, the other metrics are still served.
[ $# = 1 ] || cp "$2" "$4" || cp "$3" "$4"

# A kernel may have been booted without IPv6.
export EVERY_ADDRESS=0.0.0.0
[ ! -e /proc/net/if_inet6 ] || EVERY_ADDRESS=::
exec /usr/sbin/haproxy -Ws -f "$1"
