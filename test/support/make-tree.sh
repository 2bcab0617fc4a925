#!/usr/bin/env bash
# Builds the root file systems that test hosts of one Debian suite boot from:
#   DIR/bare       systemd, sshd and sudo, with what pgsteady installs only in apt's cache, since hosts have no route out
#   DIR/installed  an overlay layer on top of it, with PostgreSQL and pgBackRest installed and no cluster
#   DIR/patroni    a layer on top of both, with Patroni and etcd installed and idle. It is empty for Debian 12.
#   DIR/monitored  a layer on top of all three, with the programs of `monitoring` installed and idle. It is empty there too.
# and DIR/security, a repository with PostgreSQL from the suite's security updates, which is often a later minor version.
# Usage: make-tree.sh SUITE MAJOR DIR
set -euo pipefail
suite=$1 major=$2 dir=$3

# shellcheck disable=SC2016 # apt expands $(REPO_URI) itself
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sort -u | head -n 1)
[ -n "$mirror" ] || { echo "This machine's apt sources name no Debian mirror." >&2; exit 1; }
# shellcheck disable=SC2016
security=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian-Security' | sort -u | head -n 1)
cached="postgresql-$major pgbackrest ca-certificates logrotate pgbouncer haproxy postgresql-$major-cron repmgr postgresql-$major-repmgr"
cached+=' curl pgbadger prometheus prometheus-node-exporter prometheus-postgres-exporter'
patroni='patroni python3-etcd curl etcd-server'
monitored='haproxy pgbadger prometheus prometheus-node-exporter prometheus-postgres-exporter prometheus-pgbouncer-exporter'
# Its Patroni is too old, and the tests of monitoring install the rest.
[ "$suite" != bookworm ] || patroni='' monitored=''

rm -rf "$dir"
mkdir -p "$dir"
mmdebstrap --quiet --variant=apt --skip=cleanup/apt \
  --include=systemd,systemd-sysv,dbus,openssh-server,sudo,iproute2,procps \
  --customize-hook="chroot \"\$1\" apt-get clean" \
  --customize-hook="chroot \"\$1\" apt-get install -qq --download-only --no-install-recommends $cached $patroni $monitored" \
  "$suite" "$dir/bare" "$mirror"

mkdir -p "$dir/bare/tmp/security/lists/partial"
if [ -n "$security" ]; then
  echo "deb $security $suite-security main" >"$dir/bare/tmp/security/sources.list"
  # shellcheck disable=SC2016 # the inner shell expands them
  chroot "$dir/bare" bash -ec 'cd /tmp/security
    only=(-qq -o Dir::Etc::sourcelist="$PWD/sources.list" -o Dir::State::lists="$PWD/lists" -o Dir::Cache="$PWD/lists" -o APT::Sandbox::User=root)
    apt-get "${only[@]}" update && apt-get "${only[@]}" download "$@"' - "postgresql-$major" "postgresql-client-$major" libpq5 || :
fi
mv "$dir/bare/tmp/security" "$dir/security"
(cd "$dir/security" && rm -rf lists sources.list && apt-ftparchive packages . >Packages)

chroot "$dir/bare" useradd --create-home --shell /bin/bash deploy
echo 'deploy ALL=(ALL) NOPASSWD: ALL' >"$dir/bare/etc/sudoers.d/deploy"
rm -f "$dir"/bare/etc/ssh/ssh_host_* "$dir/bare/etc/resolv.conf"
echo 'Acquire::Retries "0";' >"$dir/bare/etc/apt/apt.conf.d/no-retries"
chroot "$dir/bare" systemctl --quiet mask apt-daily.timer apt-daily-upgrade.timer

# Makes the layer $1 on top of the layers $2, with the packages that follow.
add_layer() {
  mkdir "$dir/$1" "$dir/work" "$dir/merged"
  [ $# = 2 ] || unshare --mount bash -euo pipefail -s "$dir" "$@" <<'INSTALL'
dir=$1 root=$1/merged
mount -t overlay overlay -o "lowerdir=$3,upperdir=$dir/$2,workdir=$dir/work" "$root"
mount -t proc proc "$root/proc"
mount --bind /dev "$root/dev"
mkdir -p "$root/etc/postgresql-common/createcluster.d"
echo 'create_main_cluster = false' >"$root/etc/postgresql-common/createcluster.d/test.conf"
printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
chmod +x "$root/usr/sbin/policy-rc.d"
DEBIAN_FRONTEND=noninteractive chroot "$root" apt-get install -qq --no-install-recommends "${@:4}" </dev/null >/dev/null 2>&1
for unit in etcd patroni haproxy prometheus{,-node-exporter,-postgres-exporter,-pgbouncer-exporter}; do
  chroot "$root" systemctl --quiet disable "$unit" 2>/dev/null || :
done
rm "$root/usr/sbin/policy-rc.d" "$root/etc/postgresql-common/createcluster.d/test.conf"
INSTALL
  rm -rf "$dir/work" "$dir/merged"
}

add_layer installed "$dir/bare" "postgresql-$major" pgbackrest logrotate
# shellcheck disable=SC2086 # a list of packages
add_layer patroni "$dir/installed:$dir/bare" $patroni
# shellcheck disable=SC2086
add_layer monitored "$dir/patroni:$dir/installed:$dir/bare" $monitored
cp "$0" "$dir/made-by"
