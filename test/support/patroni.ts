// A cluster that Patroni runs. Only Debian 13 has a Patroni that is new enough.
import { onTestFinished } from 'vitest';
import { unbuilt } from './cluster.ts';
import { namesOf, primaryAmong, printJournals } from './failover.ts';
import { until } from './process.ts';

export const PATRONI = 'pgsteady-orders-patroni';
export const ETCD = 'pgsteady-orders-etcd';
export const ETCD_DIR = '/var/lib/pgsteady/etcd@orders';
export const WITH_PATRONI = ['patroni', 'installed', 'bare'];

/** Hosts with Patroni's packages, and `more` that have no server. */
export async function patroniHosts(context, { count = 3, more = [], layers = WITH_PATRONI } = {}) {
  const servers = Array.from({ length: count }, (_, index) => `db${index + 1}`);
  const cluster = await unbuilt(context, 'trixie', { count, names: [...servers, ...more], layers });
  for (const name of more.filter((each) => !each.startsWith('db'))) delete cluster.places[name];
  onTestFinished(({ task }) => (task.result?.state === 'fail' ? printJournals(cluster) : undefined));
  return cluster;
}

export async function underPatroni(context, { failover = {}, edit, ...options } = {}) {
  const cluster = await patroniHosts(context, options);
  await cluster.build(() => {
    cluster.spec.failover = { manager: 'patroni', rejoin: 'automatic', ...failover };
    edit?.(cluster);
  });
  return cluster;
}

export function patronictl(cluster, on, args) {
  return cluster.sh(on, `cd /; runuser -u postgres -- env HOME=/var/lib/postgresql patronictl ${args}`);
}

/** What Patroni itself says, by member. */
export async function patroniRoles(cluster, on) {
  const members = JSON.parse(await patronictl(cluster, on, 'list --format json'));
  return Object.fromEntries(members.map(({ Member, Role, State }) => [Member, `${Role} ${State}`]));
}

export async function askEtcd(cluster, on, path, body = {}) {
  const tls = `--cacert ${ETCD_DIR}/tls/root.crt --cert ${ETCD_DIR}/tls/member.pem`;
  return JSON.parse(
    await cluster.sh(on, `curl -sS -m 5 ${tls} -d '${JSON.stringify(body)}' https://127.0.0.1:2379/v3/${path}`),
  );
}

/** The value of one of Patroni's keys. */
export async function keyInEtcd(cluster, on, name) {
  const { kvs } = await askEtcd(cluster, on, 'kv/range', { key: btoa(`/service/orders/${name}`) });
  return kvs && atob(kvs[0].value);
}

/** The hosts that have a vote in etcd. */
export async function etcdVoters(cluster, on) {
  const { members } = await askEtcd(cluster, on, 'cluster/member/list');
  const hostAt = (url) => cluster.network.all.find(({ address }) => url.includes(`/${address}:`)).name;
  return members.flatMap(({ peerURLs, isLearner }) => (isLearner ? [] : hostAt(peerURLs[0]))).sort();
}

/** Waits until every standby streams from the primary, and etcd has those that confirm commits. Gives the primary. */
export function wholeUnderPatroni(cluster, timeoutMs = 120_000) {
  const isWhole = async () => {
    const primary = await primaryAmong(cluster, namesOf(cluster), 1000);
    const standbys = namesOf(cluster).filter((name) => name !== primary);
    const senders = await cluster.senders(primary);
    if (!standbys.every((name) => name in senders) || (await keyInEtcd(cluster, primary, 'leader')) !== primary) return;
    if (!cluster.spec.replication.synchronous) return primary;
    const { leader, sync_standby: listed } = JSON.parse(await keyInEtcd(cluster, primary, 'sync'));
    return leader === primary && listed === standbys.join() && primary;
  };
  return until('the cluster to be whole', isWhole, timeoutMs);
}
