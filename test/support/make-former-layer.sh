#!/usr/bin/env bash
# Adds DIR/former to the Debian 13 tree in DIR: a layer on top of all the others, with Debian 12's PostgreSQL 15 installed
# beside 17. So a cluster can be built there, and upgraded.
# Usage: make-former-layer.sh DIR
set -euo pipefail
dir=$1

rm -rf "$dir"/{former,former-made-by,work,merged}
mkdir "$dir"/{former,work,merged}
unshare --mount bash -euo pipefail -s "$dir" <<'INSTALL'
dir=$1 root=$1/merged
mount -t overlay overlay -o "lowerdir=$dir/patroni:$dir/installed:$dir/bare,upperdir=$dir/former,workdir=$dir/work" "$root"
mount -t proc proc "$root/proc"
mount --bind /dev "$root/dev"
cp /etc/resolv.conf /etc/hosts "$root/etc/"
sed -n 's/ trixie / bookworm /p' "$root/etc/apt/sources.list" | head -n 1 >"$root/etc/apt/sources.list.d/former.list"
mkdir -p "$root/etc/postgresql-common/createcluster.d"
echo 'create_main_cluster = false' >"$root/etc/postgresql-common/createcluster.d/test.conf"
printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
chmod +x "$root/usr/sbin/policy-rc.d"
export DEBIAN_FRONTEND=noninteractive
# The index of Debian 13 stays as it is, since apt's cache holds the versions that it names.
chroot "$root" apt-get update -qq --no-list-cleanup -o Dir::Etc::sourcelist=sources.list.d/former.list -o Dir::Etc::sourceparts=-
chroot "$root" apt-get install -qq --no-install-recommends libreadline8t64 postgresql-15 postgresql-15-cron postgresql-15-repmgr </dev/null >/dev/null
rm "$root"/{usr/sbin/policy-rc.d,etc/postgresql-common/createcluster.d/test.conf,etc/resolv.conf}
INSTALL
rm -rf "$dir"/{work,merged}
cp "$0" "$dir/former-made-by"
