// Values that a running server accepts, and on which its next start or login fails.
import { expect, test } from 'vitest';
import { alterSystem, health, messagesOf } from '../support/bad-days.ts';
import { built, targets } from '../support/cluster.ts';

test.for(targets('local'))(
  'a value that is fatal at start or at login is not installed, on %s',
  async (target, context) => {
    const cluster = await built(context, target, {
      count: 1,
      edit: ({ settings }) => (settings.logging_collector = 'on'),
    });
    const sound = { ...cluster.settings };
    const refuses = async (settings, cause) => {
      cluster.spec.postgres.settings = { ...sound, ...settings };
      expect(await cluster.fails()).toMatch(cause);
      cluster.spec.postgres.settings = { ...sound };
    };
    await refuses({ log_directory: '/nonexistent' }, /could not open log file "\/nonexistent/);
    await refuses({ log_filename: 'missing/server.log' }, /could not open log file ".*log\/missing/);
    await refuses({ log_filename: 'server-%D.log' }, /could not open log file ".*log\/server-\d\d\//);
    await refuses({ unix_socket_permissions: '0440' }, /logs in through the socket/);
    await refuses({ ssl_ciphers: 'NONSENSE' }, /could not set the .*cipher list/);
    await refuses({ local_preload_libraries: 'missing' }, /would take no session[^]*missing/);
    expect(await cluster.show('db1', 'log_directory')).toBe('log');
    expect(await cluster.value('db1', "select count(*)::int from pg_ls_dir('log') as name where name like '.%'")).toBe(
      0,
    );

    // It passes every check, and the start fails after the log collector has taken the log over.
    await refuses({ unix_socket_directories: '/nonexistent' }, /running again[^]*FATAL: +could not create lock file/);
    await cluster.expectSettled();
    // With syslog, no file ever gets the cause.
    await refuses(
      { unix_socket_directories: '/missing', log_destination: 'syslog' },
      /running again[^]*FATAL: +could not create lock file "\/missing/,
    );
    expect(await cluster.show('db1', 'logging_collector')).toBe('on');

    // With these, no query that sorts much can run.
    cluster.spec.postgres.settings = { ...sound, work_mem: '64kB', temp_file_limit: 0 };
    await cluster.apply();
    expect(await cluster.show('db1', 'temp_file_limit')).toBe('0');
    cluster.spec.postgres.settings = { ...sound };

    cluster.spec.roles = { postgres: { superuser: true, settings: { session_preload_libraries: 'auto_explian' } } };
    cluster.spec.databases = { shop: { settings: { session_preload_libraries: 'auto_explian' } }, sound: {} };
    const output = await cluster.fails();
    expect(output).toMatch(/With roles.postgres.settings, every such login to db1 would fail[^]*auto_explian/);
    expect(output).toContain('With databases.shop.settings');
    expect(await cluster.value({ server: 'db1', database: 'sound' }, 'show session_preload_libraries')).toBe('');

    // pgsteady gets in where no one else does, and puts it right.
    await cluster.sql('db1', "alter role postgres set session_preload_libraries = 'auto_explian'");
    await expect(cluster.sql('db1', 'select')).rejects.toThrow('auto_explian');
    cluster.spec.roles.postgres.settings.session_preload_libraries = 'auto_explain';
    delete cluster.spec.databases;
    await cluster.apply();
    expect(await cluster.show('db1', 'session_preload_libraries')).toBe('auto_explain');

    await alterSystem(cluster, 'db1', 'log_directory', '/nonexistent/log');
    expect(messagesOf((await health(cluster)).results)).toContain(
      'db1 would not start again: log_directory is /nonexistent/log',
    );
  },
);
