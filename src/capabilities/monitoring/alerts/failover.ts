// Whether a failover could happen now, and whether clients would follow it.
import { anyOf } from '../promql.js';
import { exporterSites, residentsOf } from '../spec/sites.js';
import { type Alert, type Subject, primaries } from './alert.js';

const section = 'Failover';
/** etcd takes no more writes once its file has reached the quota. */
const FULL_SHARE = 0.9;
/** Patroni asks etcd several times within each `detectAfter`, which is at least 20 s. */
const ETCD_SILENCE_SECONDS = 30;

function partAlerts(subject: Subject): Alert[] {
  const stopped = (...matchers: string[]): string => `${subject.own('unit_active', ...matchers)} == 0`;
  return [
    {
      name: 'FailoverPartDown',
      severity: 'warning',
      section,
      when: stopped(),
      summary: 'on {host}, the {part} unit of automatic failover does not run',
      comesWithApply: true,
    },
    {
      name: 'PrimaryUnguarded',
      severity: 'critical',
      section,
      when: `${stopped(anyOf('part', ['guard', 'patroni', 'watch']))} and on (server) ${primaries(subject)}`,
      summary: '{server} takes writes with no {part} running, and may go on after another is promoted',
      comesWithApply: true,
    },
  ];
}

function pauseAlert(paused: string): Alert {
  return {
    name: 'FailoverPaused',
    severity: 'warning',
    section,
    when: `group by (cluster) (${paused} == 1)`,
    summary: 'automatic failover is paused',
    comesWithApply: true,
  };
}

function repmgrAlerts({ own }: Subject): Alert[] {
  // The primary's own vote is lost with it.
  const votesLeft = `sum by (cluster) (${own('voting')}) - 1`;
  return [
    pauseAlert(own('failover_paused')),
    {
      name: 'TooFewVoters',
      severity: 'warning',
      section,
      when: `(${votesLeft}) * 2 <= max by (cluster) (${own('voters')})`,
      summary: 'too few voters run to replace the primary',
      comesWithApply: true,
    },
  ];
}

function patroniAlerts(subject: Subject): Alert[] {
  const lastSeen = subject.series('patroni_dcs_last_seen');
  // A member of etcd that has no quorum still answers reads, and so counts as seen.
  const inFailsafe = `${subject.series('patroni_failsafe_mode_is_active')} == 1`;
  const withoutEtcd = `timestamp(${lastSeen}) - ${lastSeen} > ${ETCD_SILENCE_SECONDS} or ${inFailsafe}`;
  const silent = `${subject.series('up', 'job="patroni"')} == 0`;
  return [
    pauseAlert(subject.series('patroni_is_paused')),
    {
      name: 'PatroniWithoutEtcd',
      severity: 'warning',
      section,
      when: withoutEtcd,
      summary: 'Patroni on {server} does not reach etcd',
    },
    {
      name: 'LeaseAtRisk',
      severity: 'critical',
      section,
      when: `(${silent} or ${withoutEtcd}) and on (server) ${primaries(subject)}`,
      summary: 'Patroni on the primary, {server}, does not answer or does not reach etcd',
      comesWithApply: true,
    },
  ];
}

function etcdAlerts({ series }: Subject): Alert[] {
  const members = series('up', 'job="etcd"');
  const withLeader = `${series('etcd_server_has_leader')} == 1`;
  return [
    {
      name: 'EtcdMemberDown',
      severity: 'warning',
      section,
      when: `${members} unless ${withLeader}`,
      summary: 'etcd on {host} is down, or has no leader',
      comesWithApply: true,
    },
    {
      name: 'EtcdNoQuorum',
      severity: 'critical',
      section,
      when: `group by (cluster) (${members}) unless on () ${withLeader}`,
      summary: 'etcd has no quorum',
      comesWithApply: true,
    },
    {
      name: 'EtcdSplit',
      severity: 'critical',
      section,
      when: `count by (cluster) (${series('etcd_server_is_leader')} == 1) > 1`,
      summary: 'there are two etcd clusters, so there can be two primaries',
    },
    {
      name: 'EtcdFull',
      severity: 'critical',
      section,
      when: `${series('etcd_mvcc_db_total_size_in_bytes')} >= ${FULL_SHARE} * ${series('etcd_server_quota_backend_bytes')}`,
      summary: "etcd's quota on {host} is nearly used up",
    },
  ];
}

export function failoverAlerts(subject: Subject): Alert[] {
  const { failover, patroni } = subject.spec;
  return [
    ...(failover || patroni ? partAlerts(subject) : []),
    ...(failover ? repmgrAlerts(subject) : []),
    ...(patroni ? patroniAlerts(subject) : []),
    ...(patroni?.ownEtcd ? etcdAlerts(subject) : []),
  ];
}

export function proxyAlerts(subject: Subject): Alert[] {
  const { own, series, spec } = subject;
  return [...new Set(spec.proxies.map(({ kind }) => kind))].flatMap((kind): Alert[] => {
    const sites = exporterSites(spec).filter((site) => residentsOf(spec, site).proxies.includes(kind));
    const hosts = series(
      'up',
      'job="node"',
      anyOf(
        'host',
        sites.map(({ host }) => host),
      ),
    );
    const wanted = `label_replace(group by (cluster, host) (${hosts}), "kind", "${kind}", "", "")`;
    // With no primary to lead to, it only has to run.
    const leading = `${own('proxy_leads', `kind="${kind}"`)} and on (server) ${primaries(subject)}`;
    const running = `${own('proxy_running', `kind="${kind}"`)} == 1 unless on () ${primaries(subject)}`;
    const healthy = `((${leading}) or (${running}))`;
    const common = { section: 'Proxies', comesWithApply: true };
    return [
      {
        ...common,
        name: 'ProxyDown',
        severity: 'warning',
        when: `${wanted} unless on (host) ${healthy}`,
        summary: 'the {kind} on {host} is stopped, or does not lead to the primary',
      },
      {
        ...common,
        name: 'AllProxiesDown',
        severity: 'critical',
        when: `group by (cluster, kind) (${wanted}) unless on () ${healthy}`,
        summary: 'no {kind} leads to the primary',
      },
    ];
  });
}
