import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { built, hostTargets, isFull, serversOf } from '../support/cluster.ts';
import { TREES } from '../support/hosts.ts';

const RUNNING = "select split_part(current_setting('server_version'), ' ', 1)";

/** Gives each host's apt the suite's security updates, and says what version they have. */
async function offerUpdate(cluster, names) {
  const source = join(TREES, cluster.host('db1').release, 'security');
  for (const name of names) {
    cpSync(source, join(cluster.host(name).root, 'srv/security'), { recursive: true });
    // The distribution's index stays, as it would if its mirror could be reached.
    await cluster.sh(
      name,
      `echo 'deb [trusted=yes] file:/srv/security ./' >/etc/apt/sources.list.d/security.list; apt-get update -qq 2>/dev/null || :`,
    );
  }
  return /^Version: ([\d.]+)/m.exec(readFileSync(join(source, 'Packages'), 'utf8'))?.[1];
}

/** Holds one of apt's locks, as another run of apt would, until the function that this gives is called. */
async function holdLock(cluster, name, path) {
  const unit = `holds-${path.replaceAll('/', '-')}`;
  const program = `open LOCK, ">>", shift; @lock = pack "s x62", F_WRLCK; fcntl LOCK, F_SETLKW, shift @lock or die; system "systemd-notify --ready"; sleep`;
  await cluster.sh(
    name,
    `systemd-run -q --unit=${unit} -p Type=notify -p NotifyAccess=all perl -MFcntl -e '${program}' ${path}`,
  );
  return () => cluster.sh(name, `systemctl stop ${unit}`);
}

test.for(hostTargets())('a minor update rolls through %s hosts, standbys first', async (target, context) => {
  const cluster = await built(context, target, { count: 2, names: ['db1', 'db2', 'db3'] });
  const { postgres } = cluster.spec;
  const old = await cluster.value('db1', RUNNING);
  postgres.minorVersion = `${cluster.major}.1`;
  expect(await cluster.fails()).toContain(
    `postgres.minorVersion: apt on db1 no longer offers ${cluster.major}.1. It has ${old}`,
  );
  const next = await offerUpdate(cluster, ['db2', 'db3']);
  if (!next || next === old) context.skip(`${target} has only one version of PostgreSQL today.`);
  const writer = await cluster.writer();
  const started = await cluster.startTimes();

  // The primary cannot fetch it, so nothing stops anywhere.
  postgres.minorVersion = next;
  expect(await cluster.fails()).toContain(`apt does not offer ${next}. It has ${old}`);
  expect([await cluster.startTimes(), await cluster.sh('db2', `${cluster.binDir}/postgres --version`)]).toEqual([
    started,
    expect.stringContaining(old),
  ]);

  delete postgres.minorVersion;
  await cluster.sh('db3', `apt-get purge -qq postgresql-${cluster.major} </dev/null >/dev/null`);
  cluster.servers.db3 = cluster.places.db3;
  await cluster.apply();
  expect(await cluster.value('db3', RUNNING)).toBe(old);

  // As an unattended upgrade would.
  const before = await cluster.startTimes();
  await cluster.sh(
    'db3',
    `DEBIAN_FRONTEND=noninteractive apt-get install -qq postgresql-${cluster.major} </dev/null >/dev/null 2>&1`,
  );
  expect([await cluster.startTimes(), await cluster.value('db3', RUNNING)]).toEqual([before, old]);
  expect((await cluster.plan()).steps).toMatchObject([
    { server: 'db3', action: 'restart', reason: `PostgreSQL ${next}, where it runs ${old}` },
  ]);
  await cluster.apply();
  postgres.minorVersion = next;

  await offerUpdate(cluster, ['db1']);
  cluster.spec.rollout.primaryRestart = 'manual';
  expect(serversOf(await cluster.apply(), 'upgrade')).toEqual(['db2']);
  await cluster.expectSettled();
  cluster.spec.rollout.primaryRestart = target === 'trixie' ? 'switchover' : 'in-place';
  expect(serversOf(await cluster.apply(), 'upgrade')).toEqual(['db1']);
  expect(new Set(await cluster.onEach(RUNNING))).toEqual(new Set([next]));
  const [primary, standby] = await cluster.startTimes();
  expect([standby > started[1], primary > standby]).toEqual([true, true]);
  expect(await cluster.sh('db1', 'apt-mark showhold')).toContain(`postgresql-${cluster.major}`);
  await writer.verify('db1');
  await cluster.expectSettled();

  delete postgres.minorVersion;
  await cluster.apply();
  expect(await cluster.sh('db1', 'apt-mark showhold')).toBe('');
});

test.runIf(isFull).for(['bookworm', 'trixie'])(
  "a new standby on %s takes a newer minor version once the cluster's is gone, and waits for apt's locks",
  async (target, context) => {
    const cluster = await built(context, target, { count: 1, names: ['db1', 'db2'] });
    const old = await cluster.value('db1', RUNNING);
    await cluster.sh(
      'db2',
      `apt-get purge -qq postgresql-${cluster.major} </dev/null >/dev/null
      apt-get indextargets --format '$(FILENAME)' 'Identifier: Packages' | xargs rm
      for package in /var/cache/apt/archives/postgresql-${cluster.major}_*.deb; do rm "$package"; done`,
    );
    const next = await offerUpdate(cluster, ['db2']);
    if (!next || next === old) context.skip(`${target} has only one version of PostgreSQL today.`);
    cluster.servers.db2 = cluster.places.db2;
    cluster.spec.postgres.minorVersion = old;
    const { warnings, refusals } = await cluster.plan();
    expect([refusals, warnings.map(({ message }) => message)]).toEqual([
      [],
      expect.arrayContaining([expect.stringContaining(`db2 gets PostgreSQL ${next}, since apt no longer offers`)]),
    ]);

    // Only a refresh that gets its turn finds the packages again.
    await cluster.sh('db2', 'rm /var/lib/apt/lists/_srv_security*');
    const locks = ['/var/lib/apt/lists/lock', '/var/cache/apt/archives/lock', '/var/lib/dpkg/lock-frontend'];
    const releases = [];
    for (const path of locks) releases.push(await holdLock(cluster, 'db2', path));
    const apply = cluster.start('apply', '--yes');
    await apply.printed(/db2 waits up to 300 s .*lists\/lock/);
    await releases[0]();
    await apply.printed(/db2 waits up to 300 s .*lock-frontend/);
    await releases[2]();
    await releases[1]();
    const { code, output } = await apply.done;
    expect(code, output).toBe(0);
    expect([await cluster.onEach(RUNNING), await cluster.senders('db1')]).toEqual([[old, next], { db2: 'async' }]);
    expect(await cluster.plan()).toMatchObject({
      steps: [],
      refusals: [],
      warnings: expect.arrayContaining([
        { server: 'db2', message: expect.stringContaining('Raise postgres.minorVersion') },
      ]),
    });
  },
);

test.for(hostTargets())(
  'an extension on %s gets its package, then its library, and then is created',
  async (target, context) => {
    const cluster = await built(context, target, { count: 2 });
    cluster.spec.databases = { postgres: { extensions: ['pg_cron'] } };
    expect(await cluster.fails()).toContain('no package on db1 and db2 provides the extension "pg_cron"');
    cluster.spec.postgres.extraPackages = [`postgresql-${cluster.major}-cron`];
    expect(await cluster.fails()).toContain('pg_cron needs its library');
    cluster.settings.shared_preload_libraries = ['pg_cron'];
    const started = await cluster.startTimes();
    cluster.spec.postgres.extraPackages.push('no-such-package');
    expect(await cluster.fails()).toContain('have no no-such-package. Check postgres.extraPackages');
    expect(await cluster.startTimes()).toEqual(started);
    cluster.spec.postgres.extraPackages.pop();
    expect(await cluster.apply()).toEqual([
      'db1 install',
      'db2 install',
      'db2 restart',
      'db1 restart',
      'db1 extensions',
    ]);
    await cluster.caughtUp('db2', 'db1');
    expect(await cluster.onEach('select count(*)::int from cron.job')).toEqual([0, 0]);
    await cluster.expectSettled();
  },
);
