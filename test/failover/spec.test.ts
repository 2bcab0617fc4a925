import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { parseSpec, specWarnings } from '../../src/cluster/spec.ts';
import { documentWith, planOfEdit } from '../support/specs.ts';

function specWith(count, yaml) {
  const { servers = {}, replication, ...failover } = parse(yaml);
  const document = {
    ...documentWith(count),
    failover: { manager: 'repmgr', ...failover },
    ...(replication && { replication }),
  };
  for (const [name, keys] of Object.entries(servers)) Object.assign(document.servers[name], keys);
  return parseSpec({ document });
}

test.for([
  [2, '{}', /With 2 voters, a standby cannot tell[^]*Add `witness/],
  [3, 'servers: { db3: { promotable: false } }', /With 2 voters/],
  [3, 'servers: { db2: { priority: 0 }, db3: { priority: 0 } }', /No standby could be promoted/],
  [2, 'witness: { host: host1.invalid, port: 5433 }', /host1.invalid has half of the votes or more/],
  [3, 'maxLag: soon', /failover.maxLag/],
  [3, 'watchdog: always', /failover.watchdog/],
  [3, 'watchdog: { device: watchdog0 }', /not an absolute path/],
  [3, 'detectAfter: 1s', /at least 3s/],
  [3, 'settings: { reconnect_attempts: 9 }', /Use `failover.detectAfter`/],
  [3, 'settings: { monitoring_histroy: true }', /Did you mean "monitoring_history"/],
  [3, 'settings: { connection_check_type: guess }', /not a value of connection_check_type/],
  [3, '{ manager: none, witness: w.invalid }', /`manager: repmgr` uses a witness/],
])('refuses %d servers with %s', ([count, yaml, message]) => expect(() => specWith(count, yaml)).toThrow(message));

test.for([
  [3, 'replication: {}', 'A primary that was frozen may also acknowledge'],
  [3, 'replication: {}', 'with no bound until you set failover.maxLag'],
  [3, '{ replication: {}, maxLag: 1MB }', 'can lose acknowledged commits. A primary'],
  [2, 'witness: w.invalid', 'writes stall until the old primary rejoins'],
  [3, 'servers: { db1: { location: east } }', 'db1 is alone in "east"'],
])('warns of %d servers with %s', ([count, yaml, message]) =>
  expect(specWarnings(specWith(count, yaml))).toEqual([expect.stringContaining(message)]),
);

test('plan --base pauses the daemons round a switchover, and tells the guards of new voters before any leaves', () => {
  const base = { ...documentWith(3), failover: { manager: 'repmgr', witness: 'w.invalid' } };
  const actionsOf = (edit) =>
    planOfEdit(base, edit)
      .steps.map(({ action }) => action)
      .join(' ');
  expect(actionsOf(() => {})).toBe('');
  expect(actionsOf((document) => (document.primary = 'db2'))).toMatch(
    /pause-failover switchover .* register witness (configure-failover ){3}record resume-failover$/,
  );
  expect(
    actionsOf(({ servers, replication }) => {
      delete servers.db3;
      replication.synchronous.standbys.pop();
    }),
  ).toMatch(/configure-failover .*remove-failover renewal stop/);
});

test('a plan says that a long copy holds off an automatic failover', () => {
  const base = { ...documentWith(3), failover: { manager: 'repmgr' } };
  const warns = (edit) =>
    planOfEdit(base, edit).warnings.some(({ message }) => message.includes('no automatic failover'));
  expect(warns(({ servers }) => (servers.db4 = { host: 'host4.invalid' }))).toBe(true);
  expect(warns(({ postgres }) => (postgres.settings.work_mem = '8MB'))).toBe(false);
});
