import { test } from 'vitest';
import { guarded, namesOf } from '../support/failover.ts';
import { FAULTS, survive } from '../support/faults.ts';
import { DISK_FAULTS } from '../support/faults/disks.ts';
import { declareApplication } from '../support/proxies.ts';
import { addVolume } from '../support/volumes.ts';

const ROUNDS = Number(process.env.PGSTEADY_SOAK_ROUNDS ?? 5);
const WATCHDOG = '/var/tmp/stand-in-watchdog';

const ON_VOLUMES = {
  prepare: async (cluster) => {
    cluster.volumes = {};
    Object.assign(cluster.settings, { min_wal_size: '32MB', max_wal_size: '64MB' });
    for (const name of namesOf(cluster)) {
      cluster.volumes[name] = await addVolume(cluster.host(name), '/mnt', 500);
      cluster.servers[name].walDir = '/mnt/wal';
    }
  },
};

const BEHIND_PROXIES = { more: ['app'], prepare: (cluster) => declareApplication(cluster, ['pooler', 'loadBalancer']) };

/** Any other fault meets three plain servers. */
const LAYOUTS = {
  ...Object.fromEntries(Object.keys(DISK_FAULTS).map((fault) => [fault, ON_VOLUMES])),
  'five split three against two': { count: 5, confirming: 2 },
  'the witness is lost': { count: 2, witness: true },
  'the witness is replaced, and then the primary loses power': { count: 2, witness: true, more: ['spare'] },
  'the primary is lost with more than maxLag that no standby has': { failover: { maxLag: '1MB' } },
  'the primary loses power, and the pooler has an idle client': BEHIND_PROXIES,
  'a standby that has no vote is promoted by hand, behind proxies': {
    ...BEHIND_PROXIES,
    count: 4,
    prepare: (cluster) => (BEHIND_PROXIES.prepare(cluster), (cluster.servers.db4.promotable = false)),
  },
  "another role tries for the voters' lock": {
    prepare: ({ spec, network }) => {
      spec.roles = { app: {} };
      spec.postgres.hba.push(`host all app ${network.workstation}/32 trust`);
    },
  },
  'the primary is cut off, with a watchdog': {
    failover: { detectAfter: '6s', watchdog: { mode: 'required', device: WATCHDOG } },
    prepare: ({ network }) => Promise.all(network.all.map((host) => host.sh(`touch ${WATCHDOG}`))),
  },
};

const CASES = Object.keys(FAULTS).flatMap((fault, index) => {
  const [one, other] = index % 2 ? ['bookworm', 'trixie'] : ['trixie', 'bookworm'];
  return [
    [fault, 'synchronous', one],
    [fault, 'asynchronous', other],
  ];
});

test.for(CASES)('%s, %s, on %s', async ([fault, replication, target], context) => {
  const { confirming = 1, ...layout } = LAYOUTS[fault] ?? {};
  const edit = ({ spec }) => {
    const standbys = Object.keys(spec.servers).filter((name) => spec.servers[name].promotable !== false);
    spec.replication =
      replication === 'synchronous' ? { synchronous: { method: 'any', count: confirming, standbys } } : {};
  };
  const cluster = await guarded(context, target, { ...layout, edit });
  if (cluster.spec.pooler) cluster.ca = (await cluster.run('ca')).stdout;
  for (let round = 0; round < ROUNDS; round++) await survive(cluster, fault);
});
