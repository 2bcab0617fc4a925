import { expect, test } from 'vitest';
import { hostTargets, isFull } from '../support/cluster.ts';
import { until } from '../support/process.ts';
import { APP, application, failOver, proxied, serverBehind, through } from '../support/proxies.ts';

test.for(hostTargets('bookworm'))(
  'through the pooler on %s, clients see no error in a planned change',
  async (target, context) => {
    const cluster = await proxied(context, target, ['pooler'], {
      edit: ({ spec }) => (spec.pooler.drainTimeout = '2s'),
    });
    const pooler = through(cluster, 6432);
    await cluster.expectSettled();
    expect(await cluster.value(pooler, 'select ssl from pg_stat_ssl where pid = pg_backend_pid()')).toBe(true);
    const app = await application(cluster, pooler);

    cluster.spec.primary = 'db2';
    await cluster.apply();
    expect(await serverBehind(cluster, 6432)).toBe('db2');
    cluster.settings.max_connections = 120;
    cluster.spec.pooler.poolSize = 5;
    await cluster.apply();
    expect(await cluster.value(pooler, 'show max_connections')).toBe('120');
    await app.progresses();

    const started = await cluster.startTimes();
    const blocker = await cluster.connect(pooler);
    await blocker.query('begin; select 1');
    cluster.spec.primary = 'db1';
    expect(await cluster.fails()).toContain(
      'a transaction of app in shop was still open after pooler.drainTimeout, 2 s',
    );
    cluster.spec.primary = 'db2';
    await cluster.apply();
    expect((await cluster.run('restart', 'db2', '--yes')).output).toContain('could not pause');
    expect([await cluster.startTimes(), await cluster.role('db2')]).toEqual([started, 'primary']);
    await app.progresses();

    // The run dies while the pooler is pausing, and the second time so does its script there.
    for (const killsScript of [false, true]) {
      const run = cluster.start('restart', 'db2', '--yes');
      await until('the pause', () => cluster.sh('app', 'ls /run/pgsteady-orders-pooler/paused'));
      if (killsScript) await cluster.sh('app', 'kill -KILL "$(pgrep -f \'^perl .*control.pl pause\')"');
      run.child.kill('SIGKILL');
      await run.done;
      await until('the pause to end', () =>
        cluster.sh('app', 'test ! -e /run/pgsteady-orders-pooler/paused && echo yes'),
      );
      await app.progresses();
    }
    await blocker.query('commit');
    await cluster.apply();
    expect(await cluster.startTimes()).toEqual(started);

    if (isFull) {
      cluster.servers.db2.port = 5440;
      await cluster.apply();
      expect(await cluster.value(pooler, 'show port')).toBe('5440');
      cluster.spec.pooler.settings = { no_such_setting: 1 };
      expect(await cluster.fails()).toMatch(/PgBouncer rejects the new configuration:[^]*no_such_setting/);
      delete cluster.spec.pooler.settings;
    }
    await app.verify();
    await cluster.expectSettled();

    await cluster.sql('db1', "alter system set synchronous_standby_names = ''");
    await cluster.sql('db1', 'select pg_reload_conf()');
    await failOver(cluster, 'db2', 'db1');
    await until('the pooler to find the new primary', async () => (await serverBehind(cluster, 6432)) === 'db1');
  },
);

test.for(hostTargets())(
  "the pooler on %s enforces the spec's rules, and is repaired and removed",
  async (target, context) => {
    const cluster = await proxied(context, target, ['pooler'], {
      count: 1,
      edit: ({ spec, network }) => {
        const password = { env: 'APP_PASSWORD' };
        Object.assign(spec.roles, {
          staff: { login: false },
          ...Object.fromEntries(['clerk', 'banned'].map((name) => [name, { password, memberOf: ['staff'] }])),
          root: { password, superuser: true, memberOf: ['staff'] },
          streamer: { password, replication: true, memberOf: ['staff'] },
          expired: { password, validUntil: '2020-01-01', memberOf: ['staff'] },
          remote: { password },
        });
        spec.postgres.hba.push(
          'host all banned all reject',
          `host shop +staff ${network.workstation}/32 scram-sha-256`,
          'host all remote 192.0.2.0/24 scram-sha-256',
        );
      },
    });
    const pooler = through(cluster, 6432);
    const gets = (options) => cluster.value({ ...pooler, ...options }, 'select true').catch(() => false);
    const users = [
      'app',
      'clerk',
      'banned',
      'root',
      'streamer',
      'expired',
      'remote',
      'postgres',
      'pgsteady_replication',
    ];
    expect((await Promise.all(users.map(async (user) => ((await gets({ user })) ? user : [])))).flat()).toEqual([
      'app',
      'clerk',
    ]);
    expect([
      await gets({ ssl: false }),
      await gets({ ssl: false, user: 'clerk' }),
      await gets({ password: 'wrong' }),
      await gets({ database: 'postgres' }),
    ]).toEqual([false, true, false, false]);
    expect(
      await cluster.value('db1', 'select array(select (pgsteady.credentials(rolname)).name from pg_roles order by 1)'),
    ).toEqual(['app', 'banned', 'clerk', 'remote']);
    await expect(
      cluster.sql(
        { server: 'db1', ...APP, ssl: { rejectUnauthorized: false } },
        "select pgsteady.credentials('clerk')",
      ),
    ).rejects.toThrow(/pgsteady/);
    expect(await cluster.sh('app', 'systemctl is-active pgbouncer || :; systemctl is-enabled pgbouncer || :')).toBe(
      'inactive\ndisabled',
    );

    await cluster.sh(
      'app',
      "sed -i 's/^default_pool_size.*/default_pool_size = 99/' /var/lib/pgsteady/pooler@orders/pgbouncer.ini",
    );
    expect((await cluster.plan()).steps).toMatchObject([
      { action: 'configure-proxy', changes: [{ name: 'pooler default_pool_size', before: '99', after: '20' }] },
    ]);
    await cluster.sh('app', 'systemctl disable --now pgsteady-orders-pooler 2>&1');
    expect(await cluster.run('check')).toMatchObject({ code: 2, stdout: expect.stringContaining('is not running') });
    await cluster.apply();
    await cluster.host('app').powerOff();
    await cluster.host('app').boot();
    await until('the pooler to start at boot', () => gets({}));

    cluster.spec.pooler.port = 22;
    expect(await cluster.fails()).toMatch(/pooler.port: port 22 on .* is taken/);
    cluster.spec.pooler.port = 6433;
    cluster.spec.tls = { mode: 'off' };
    await cluster.apply();
    expect([await gets({ port: 6433, ssl: false, user: 'clerk' }), await cluster.show('db1', 'ssl')]).toEqual([
      true,
      'off',
    ]);
    await cluster.expectSettled();

    delete cluster.spec.pooler;
    await cluster.apply();
    expect(await cluster.sh('app', 'pgrep -c "pgbouncer|psql" || :; ls /var/lib/pgsteady')).toBe('0');
    expect(
      await cluster.value(
        'db1',
        "select array(select rolname::text from pg_roles where rolcanlogin and rolname ~ '^pgsteady')",
      ),
    ).toEqual(['pgsteady_replication']);
    await cluster.expectSettled();
  },
);
