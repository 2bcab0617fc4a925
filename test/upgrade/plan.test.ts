// The plan of an upgrade, with no server.
import { expect, test } from 'vitest';
import { documentWith, planOfEdit } from '../support/specs.ts';

const BACKUP = { repository: { host: 'backup.invalid', encryptionKey: { env: 'KEY' } }, retention: { full: 2 } };

function planOfUpgrade(more = {}, edit?) {
  const base = { ...documentWith(3), ...more };
  Object.assign(base.postgres, { version: 15, packages: 'pgdg' });
  return planOfEdit(base, (spec) => {
    spec.postgres.version = 17;
    edit?.(spec);
  });
}

const stepsOf = ({ steps }) => steps.map(({ server, action }) => `${server} ${action}`);
const textOf = (notices) => notices.map(({ message }) => message).join('\n');

function expectOrder(planned, order) {
  expect(planned.refusals).toEqual([]);
  expect([...new Set(stepsOf(planned).filter((step) => order.includes(step)))]).toEqual(order);
}

test('all that is slow comes before the one pause, and the spare standby after it', () => {
  const planned = planOfUpgrade();
  expectOrder(planned, [
    'db3 install-version',
    'db3 check-upgrade',
    'db1 major-upgrade',
    'db1 analyze',
    'db3 upgrade-standby',
  ]);
  expect(planned.steps.filter(({ impact }) => impact === 'write-pause')).toMatchObject([
    { reason: expect.stringContaining('db2 with it'), changes: [{ name: 'PostgreSQL', before: '15', after: '17' }] },
  ]);
  expect(stepsOf(planned).join()).not.toContain('clone');
  expect(textOf(planned.warnings)).toMatch(
    /needs consent[^]*no rehearsal[^]*any failure returns the cluster to 15[^]*no `backup`/,
  );
});

test.for([
  ['patroni', 'remove-patroni', 'configure-patroni'],
  ['repmgr', 'remove-failover', 'configure-failover'],
])('%s is away from before the stop until every standby has followed', ([manager, removal, setup]) => {
  const planned = planOfUpgrade({ failover: { manager }, backup: BACKUP });
  expectOrder(planned, [`db1 ${removal}`, 'db1 major-upgrade', 'db3 upgrade-standby', `db1 ${setup}`, 'db1 backup']);
});

test('a setting that the new version lacks is named', () => {
  const withRemoved = (spec) => (spec.postgres.settings.vacuum_defer_cleanup_age = 10);
  expect(() => planOfUpgrade({}, withRemoved)).toThrow('PostgreSQL 17 has no setting "vacuum_defer_cleanup_age"');
});

test.for([
  ['To move to another port', (spec) => (spec.servers.db2.port = 5433)],
  ['To change huge_pages', (spec) => (spec.postgres.settings.huge_pages = 'on')],
  ['To move its WAL', (spec) => (spec.servers.db2.walDir = '/mnt/wal/orders')],
  [
    'To leave the cluster',
    (spec) => {
      delete spec.servers.db3;
      spec.replication.synchronous.standbys = ['db1', 'db2'];
    },
  ],
  ['Every write would stall', ({ servers }) => (servers.db2.maintenance = servers.db3.maintenance = true)],
])('an upgrade is refused with "%s"', ([message, edit]) => {
  const { steps, refusals } = planOfUpgrade({}, edit);
  expect([steps, textOf(refusals)]).toEqual([[], expect.stringContaining(message)]);
});
