import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { isFull, unbuilt } from '../support/cluster.ts';
import { primaryAmong, repmgrRoles } from '../support/failover.ts';
import { CLI, must, until } from '../support/process.ts';

/** Two servers and a witness, as repmgr's manual has them made. */
async function runByRepmgr(context, target) {
  const cluster = await unbuilt(context, target, { count: 2, names: ['db1', 'db2', 'witness'] });
  const { major, network } = cluster;
  const source = `-h ${cluster.host('db1').address} -U repmgr -d repmgr`;
  const data = `/var/lib/postgresql/${major}/main`;
  await Promise.all(
    network.all.map(async ({ name, address }, index) => {
      cluster.places[name].dataDir = data;
      await cluster.sh(
        name,
        `DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends postgresql-${major}-repmgr </dev/null >/dev/null 2>&1
        pg_createcluster ${major} main >/dev/null; cd /etc/postgresql/${major}/main
        printf '%s\n' "listen_addresses = '*'" 'shared_buffers = 16MB' 'shared_preload_libraries = repmgr' 'wal_log_hints = on' >>postgresql.conf
        printf '%s\n' '${cluster.trust}' 'host repmgr,replication repmgr ${network.prefix}.0/24 trust' >>pg_hba.conf
        printf '%s\n' node_id=${11 * (index + 1)} "node_name='${name}'" "conninfo='host=${address} user=repmgr dbname=repmgr'" "data_directory='${data}'" \
          priority=${name === 'db2' ? 150 : 100} failover=automatic "promote_command='repmgr standby promote'" "follow_command='repmgr standby follow'" >/etc/repmgr.conf
        printf '%s\n' REPMGRD_ENABLED=yes REPMGRD_CONF=/etc/repmgr.conf >>/etc/default/repmgrd`,
      );
      if (name === 'db2') return;
      await cluster.sh(name, `pg_ctlcluster ${major} main start`);
      await cluster.asOwner(name, 'createuser -s repmgr; createdb -O repmgr repmgr');
    }),
  );
  await cluster.asOwner('db1', 'repmgr primary register');
  await cluster.asOwner('db2', `repmgr ${source} standby clone --force --fast-checkpoint`);
  await cluster.sh('db2', `pg_ctlcluster ${major} main start`);
  await cluster.asOwner('db2', 'repmgr standby register --wait-sync');
  await cluster.asOwner('witness', `repmgr ${source} witness register`);
  for (const host of network.all) {
    await host.sh('systemctl restart repmgrd');
    await until('repmgrd', () => host.sh('pgrep -x repmgrd'));
  }
  delete cluster.places.witness;
  return cluster;
}

test.runIf(isFull).for(['bookworm', 'trixie'])(
  'adopts a cluster that repmgr runs on %s, witness included, with no restart',
  async (target, context) => {
    const cluster = await runByRepmgr(context, target);
    const { network } = cluster;
    const [writer, started] = [await cluster.writer(), await cluster.startTimes()];
    const ssh = ['--user', 'root', '--private-key', network.key, '--known-hosts', network.knownHosts];
    cluster.spec = parse(
      await must(process.execPath, [
        CLI,
        'import',
        ...network.all.map(({ address }) => address),
        '--name',
        'orders',
        ...ssh,
      ]),
    );
    expect(cluster.spec).toMatchObject({
      servers: { db1: {}, db2: { priority: 150 } },
      failover: { manager: 'repmgr', witness: { host: cluster.host('witness').address } },
    });
    cluster.spec.failover.detectAfter = '4s';
    await cluster.apply('--allow', (await cluster.refusal()).token);
    await cluster.expectSettled();
    expect(await cluster.startTimes()).toEqual(started);
    expect(
      await cluster.value(
        { server: 'db1', database: 'repmgr' },
        'select array(select node_id from repmgr.nodes order by 1)',
      ),
    ).toEqual([11, 22, 33]);
    expect(await repmgrRoles(cluster, 'db2')).toEqual({
      db1: 'primary * running',
      db2: 'standby running db1',
      witness: 'witness * running db1',
    });
    for (const host of network.all)
      await expect.poll(() => host.sh('pgrep -ax repmgrd')).toMatch(/^[^\n]*\/var\/lib\/pgsteady\/[^\n]*$/);
    await cluster.host('db1').powerOff();
    await writer.verify(await primaryAmong(cluster, ['db2']), { lossy: true });
  },
);
