// The etcd that pgsteady runs.
import { expect, test } from 'vitest';
import { isFull, serversOf } from '../support/cluster.ts';
import { outlastsLease } from '../support/faults/patroni.ts';
import { ETCD, ETCD_DIR, askEtcd, etcdVoters, keyInEtcd, underPatroni, wholeUnderPatroni } from '../support/patroni.ts';
import { until } from '../support/process.ts';

const WIPE = `systemctl stop ${ETCD}; rm -r ${ETCD_DIR}/data/member`;

test.runIf(isFull)(
  'members come and go, and lost data and a full quota are mended',
  { timeout: 900_000 },
  async (context) => {
    const cluster = await underPatroni(context, {
      count: 2,
      more: ['witness', 'spare'],
      layers: ['installed', 'bare'],
      edit: ({ spec, network }) => (spec.failover.witness = network.hosts.witness.address),
    });
    const [writer, started] = [await cluster.writer([], 100), await cluster.startTimes()];
    expect(await etcdVoters(cluster, 'db1')).toEqual(['db1', 'db2', 'witness']);
    expect(
      await cluster.sh('witness', 'systemctl is-active etcd; systemctl is-enabled etcd || :').catch(String),
    ).toContain('inactive');

    cluster.spec.failover.witness = cluster.host('spare').address;
    await cluster.apply();
    expect(await etcdVoters(cluster, 'db1')).toEqual(['db1', 'db2', 'spare']);
    expect((await cluster.host('witness').try(`pgrep etcd || test -e ${ETCD_DIR}`)).code).toBe(1);

    await cluster.host('spare').powerOff();
    cluster.spec.failover.witness = cluster.host('witness').address;
    await cluster.apply();
    expect(await etcdVoters(cluster, 'db1')).toEqual(['db1', 'db2', 'witness']);

    await cluster.sh('db2', `${WIPE}; systemctl start ${ETCD}`);
    expect(serversOf(await cluster.apply(), 'join-etcd')).toEqual(['db2']);
    expect(await keyInEtcd(cluster, 'db2', 'leader')).toBe('db1');

    const quota = `/run/systemd/system/${ETCD}.service.d`;
    await cluster.sh(
      'db1',
      `mkdir -p ${quota}; printf '[Service]\\nEnvironment=ETCD_QUOTA_BACKEND_BYTES=1000000\\n' >${quota}/test.conf
     systemctl daemon-reload; systemctl restart ${ETCD}`,
    );
    const put = () => askEtcd(cluster, 'db1', 'kv/put', { key: btoa('ballast'), value: btoa('x'.repeat(60_000)) });
    await until('the quota to be used up', async () => /space exceeded/.test((await put()).message));
    await outlastsLease(cluster, 'db1', writer);
    expect((await cluster.run('check')).output).toContain('quota is used up');
    expect(serversOf(await cluster.apply(), 'compact-etcd')).toHaveLength(1);
    expect(await put()).not.toHaveProperty('message');
    await wholeUnderPatroni(cluster);

    await Promise.all(['db1', 'db2', 'witness'].map((name) => cluster.sh(name, WIPE)));
    const { token } = await cluster.refusal();
    expect(token).toMatch(/^rebuild-etcd:orders@/);
    await cluster.apply('--allow', token);
    expect(await wholeUnderPatroni(cluster)).toBe('db1');
    expect(await etcdVoters(cluster, 'db1')).toEqual(['db1', 'db2', 'witness']);
    expect(JSON.parse(await keyInEtcd(cluster, 'db1', 'config'))).toMatchObject({ synchronous_mode: 'quorum' });

    await cluster.expectSettled();
    expect(await cluster.startTimes()).toEqual(started);
    await writer.verify('db1');
  },
);
