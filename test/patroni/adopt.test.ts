// Taking over a cluster that a Patroni of the user's own runs.
import { expect, test } from 'vitest';
import { isFull } from '../support/cluster.ts';
import { primaryAmong } from '../support/failover.ts';
import { importOf, useImported } from '../support/import.ts';
import { patroniHosts, patroniRoles } from '../support/patroni.ts';
import { until } from '../support/process.ts';
import { ETCD_PASSWORD, buildTheirPatroni } from '../support/their-patroni.ts';

const SERVERS = ['db1', 'db2', 'db3'];

test.runIf(isFull).for(['debian', 'autobase'])(
  'one that is laid out as %s does it',
  { timeout: 900_000 },
  async (kind, context) => {
    const cluster = await patroniHosts(context, { more: ['store'] });
    const { unit, file } = await buildTheirPatroni(cluster, kind);
    const each = (text) => Promise.all(SERVERS.map((name) => cluster.value(name, text)));
    const writer = await cluster.writer([], 100);
    const started = await each('select pg_postmaster_start_time()');

    await cluster.sh('db2', `cp ${file} /tmp/theirs; echo 'consul: { host: localhost }' >>${file}`);
    expect((await importOf(cluster)).output).toContain('keeps its lease in Consul');
    await cluster.sh('db2', `cat /tmp/theirs >${file}`);

    const text = await useImported(cluster);
    expect(text).not.toMatch(/PUT RIGHT|canary|their-secret/);
    expect(cluster.spec).toMatchObject({ primary: 'pgnode-1', servers: { 'pgnode-3': { promotable: false } } });
    cluster.processOptions = { env: { FAILOVER_ETCD_PASSWORD: ETCD_PASSWORD } };
    const { token } = await cluster.refusal();
    await cluster.apply('--allow', token);

    expect(await each('select pg_postmaster_start_time()')).toEqual(started);
    expect(await each("select current_setting('work_mem') || current_setting('max_connections')")).toEqual([
      '6MB80',
      '6MB80',
      '6MB80',
    ]);
    expect(await patroniRoles(cluster, 'db2')).toMatchObject({
      'pgnode-1': 'Leader running',
      'pgnode-3': expect.stringMatching(/streaming/),
    });
    expect(await cluster.slots('db1')).toEqual(['pgnode_2', 'pgnode_3']);
    await cluster.expectSettled();

    await cluster.host('db1').powerOff();
    expect(await primaryAmong(cluster, ['db2', 'db3'])).toBe('db2');
    await cluster.host('db1').boot();
    await until('its Patroni', async () => 'pgnode-1' in (await patroniRoles(cluster, 'db2')));
    expect((await cluster.host('db1').try(`systemctl is-active ${unit}`)).stdout).toBe('inactive\n');
    if (kind === 'autobase')
      expect(await cluster.sh('db2', 'journalctl -t their-callback')).toContain('on_role_change primary');
    await writer.verify('db2', { lossy: kind === 'debian' });
  },
);
