// The rules and plans of tablespaces, dumps, receivers and the other kinds of standby, with no server.
import { expect, test } from 'vitest';
import { plan, assumedObservation } from '../../src/cluster/plan.ts';
import { parseSpec } from '../../src/cluster/spec.ts';
import { documentWith, planOfEdit } from '../support/specs.ts';

const vault = (more = {}) => ({ vault: { address: '192.0.2.9', user: 'keeper', ...more } });
const withVault = (spec, more?) => (spec.replication.synchronous.external = vault(more));
const ARCHIVE = { directory: '/mnt/wal' };

test.for([
  ['`path` is missing', (spec) => (spec.tablespaces = { fast: {} })],
  ['needs an absolute path', (spec) => (spec.tablespaces = { fast: { path: 'fast' } })],
  ['It overlaps /var/lib/postgresql/17/orders', (spec) => (spec.tablespaces = { a: { path: '/var/lib/postgresql' } })],
  ['It overlaps /a.', (spec) => (spec.tablespaces = { a: { path: '/a/' }, b: { path: '/a//b' } })],
  ['"pg_fast" is reserved', (spec) => (spec.tablespaces = { pg_fast: { path: '/a' } })],
  [
    'db4 shares its machine',
    (spec) => {
      spec.servers.db4 = { ...spec.servers.db1, port: 5433, dataDir: '/srv/db4' };
      spec.tablespaces = { a: { path: '/a' } };
    },
  ],
  ['`repository` is missing', (spec) => (spec.backup = {})],
  ['is for backups in a repository', (spec) => (spec.backup = { dumps: { directory: '/d' }, retention: { full: 1 } })],
  ['it must be absolute', (spec) => (spec.backup = { dumps: { directory: 'dumps' } })],
  ['backup.dumps.keep', (spec) => (spec.backup = { dumps: { directory: '/d', keep: 0 } })],
  ['is no IP address or network', (spec) => withVault(spec, { address: 'all' })],
  ['is not one role of your own', (spec) => withVault(spec, { user: 'all' })],
  ['is taken, or is reserved', (spec) => withVault(spec, { slot: 'pgsteady_x' })],
  ['has this name', (spec) => (spec.replication.synchronous.external = { DB2: vault().vault })],
  ['could not log in to receive WAL', (spec) => withVault(spec) && (spec.roles = { keeper: {} })],
  ['replays nothing', (spec) => withVault(spec) && (spec.replication.synchronous.commit = 'remote_apply')],
  ['vault alone could confirm a commit', (spec) => withVault(spec) && (spec.failover = { manager: 'repmgr' })],
  ['vault alone could confirm a commit', (spec) => withVault(spec) && (spec.failover = { manager: 'patroni' })],
  ['no archive that it could fetch WAL from', (spec) => (spec.servers.db4.source = 'archive')],
  [
    'does not stream, so it cannot confirm',
    (spec) => (spec.archive = ARCHIVE) && (spec.servers.db2.source = 'archive'),
  ],
  ['Give `backup` or `command`', (spec) => (spec.servers.db4.cloneFrom = {})],
  ['"db1" is detached', (spec) => (spec.servers.db1.ensure = 'detached')],
  ['"db3" is detached', ({ servers }) => ([servers.db3.ensure, servers.db4.upstream] = ['detached', 'db3'])],
  ['No rollout fits', (spec) => (spec.rollout = { window: { cron: '@daily', for: '2s' } })],
])('a spec is refused: %s', ([cause, edit]) => {
  const document = documentWith(4);
  edit(document);
  expect(() => parseSpec({ document })).toThrow(cause);
});

const WHOLE = {
  tablespaces: (spec) =>
    Object.assign(spec, { tablespaces: { a: { path: '/a' } }, databases: { b: { tablespace: 'a' } } }),
  dumps: (spec) => (spec.backup = { dumps: { directory: '/d', cron: '@daily', keep: '3d' } }),
  'a lone receiver': (spec) => (spec.replication.synchronous = { standbys: [], external: vault() }),
  'a receiver under repmgr': (spec) => {
    Object.assign(spec.replication.synchronous, { count: 2, external: vault() });
    spec.failover = { manager: 'repmgr' };
  },
  'a standby of the archive': (spec) => (spec.archive = ARCHIVE) && (spec.servers.db4.source = 'archive'),
  'a detached standby': (spec) => (spec.servers.db3.ensure = 'detached'),
};

test.for(Object.keys(WHOLE))('a base with %s needs no step, and one without it does', (name) => {
  const base = documentWith(4);
  expect(planOfEdit(base, WHOLE[name]).steps).not.toEqual([]);
  WHOLE[name](base);
  expect(planOfEdit(base, () => {})).toMatchObject({ steps: [], refusals: [] });
});

test.for([
  ['2027-03-27T00:59:59Z', '2027-03-27 02:00:00+01:00'],
  ['2027-03-27T01:00:00Z', undefined],
  ['2027-03-27T02:59:59Z', undefined],
  ['2027-03-27T03:00:00Z', '2027-04-03 02:00:00+02:00'],
])('at %s, a restart waits until %s', ([time, until]) => {
  const document = {
    ...documentWith(3),
    rollout: { window: { cron: '0 2 * * sat', for: '2h', timeZone: 'Europe/Berlin' } },
  };
  const base = parseSpec({ document });
  const spec = parseSpec({ document: { ...document, postgres: { version: 17 } } });
  const { steps, waiting } = plan(spec, assumedObservation(spec, base, Date.parse(time)));
  expect([waiting?.until, steps.length]).toEqual([until, until ? 0 : 3]);
});

test('the plan for a base shows what a window would hold back', () => {
  const base = { ...documentWith(3), rollout: { window: { cron: '0 2 * * sat', for: '2h' } } };
  const { steps, warnings } = planOfEdit(base, (spec) => (spec.primary = 'db2'));
  expect(steps.map(({ action }) => action)).toContain('switchover');
  expect(warnings.at(-1).message).toContain('Outside rollout.window');
});

test('a server is forgotten only once its timers and its way to the archive are gone', () => {
  const base = {
    ...documentWith(3),
    backup: { repository: { path: '/mnt/r' }, dumps: { directory: '/d', cron: '@daily' } },
  };
  const { steps } = planOfEdit(base, (spec) => (spec.servers.db3.ensure = 'detached'));
  const own = steps.filter(({ server }) => server === 'db3').map(({ action }) => action);
  expect(own.slice(-5)).toEqual(['configure-dumps', 'schedule', 'remove-backup', 'configure', 'detach']);
});

test('a listed standby gets an old copy only once the others hold its commits, or else no failover relies on it', () => {
  const rebuilt = (count) => {
    const document = documentWith(count);
    document.servers.db2.cloneFrom = { command: 'restore' };
    const spec = parseSpec({ document });
    const observation = assumedObservation(spec, spec, 1);
    Object.assign(observation.servers[1], { data: { kind: 'empty' }, live: undefined, running: false });
    return plan(spec, observation).steps;
  };
  expect(rebuilt(3)[0].operation).toMatchObject({
    action: 'clone-command',
    keep: { standbys: ['db3'], holding: true },
  });
  const [first] = rebuilt(2);
  expect([first.action, first.operation.write.record.synchronous]).toEqual(['record', undefined]);
});

test('a pooler that waits to be removed holds up no other change', () => {
  const document = { ...documentWith(3), rollout: { window: { cron: '0 2 * * sat', for: '2h' } } };
  const base = parseSpec({ document: { ...document, pooler: { hosts: ['a.invalid', 'b.invalid'] } } });
  document.postgres.settings.work_mem = '9MB';
  const spec = parseSpec({ document: { ...document, pooler: { hosts: ['a.invalid'] } } });
  const { steps, waiting } = plan(spec, assumedObservation(spec, base, Date.parse('2027-01-04')));
  expect(waiting.steps.map(({ action }) => action)).toContain('remove-proxy');
  expect(steps.flatMap(({ changes }) => changes.map(({ name }) => name))).toEqual(['work_mem', 'work_mem', 'work_mem']);
});

test('a new server lets nothing else through a closed window', () => {
  const documentOf = (count) => ({
    ...documentWith(count),
    replication: { synchronous: { standbys: ['db1', 'db2'] } },
    rollout: { window: { cron: '0 2 * * sat', for: '2h' } },
  });
  const base = parseSpec({ document: documentOf(2) });
  const spec = parseSpec({ document: { ...documentOf(3), failover: { manager: 'patroni' } } });
  const observation = assumedObservation(spec, base, Date.parse('2027-01-04'));
  // With no sender, commits would be stalled.
  observation.servers[0].live.senders.push({
    application: 'db2',
    state: 'streaming',
    syncState: 'quorum',
    flush: 1,
    replay: 1,
  });
  const { steps, waiting } = plan(spec, observation);
  const pauses = (some) => some.some(({ impact }) => impact === 'write-pause');
  expect([pauses(steps), pauses(waiting?.steps ?? [])]).toEqual([false, true]);
});
