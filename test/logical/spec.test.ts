// Logical replication and privileges, with no server.
import { expect, test } from 'vitest';
import { splitConnection } from '../../src/capabilities/logical/connection.ts';
import { parseSpec } from '../../src/cluster/spec.ts';
import { documentWith, planOfEdit } from '../support/specs.ts';

function withEverything() {
  const document = documentWith(3);
  document.roles = { readers: { login: false } };
  document.databases = {
    orders: {
      grants: [
        { to: 'readers', schema: 'public', tables: ['select'], sequences: ['usage'], future: true },
        { to: 'public', database: [], schema: 'public', functions: [], future: true },
      ],
      publications: { feed: { tables: ['public.items', { name: 'sales.orders', where: 'id > 1' }] } },
      subscriptions: {
        from_shop: { host: 'shop.invalid', user: 'feed', password: { env: 'FEED' }, publications: ['feed'] },
      },
    },
  };
  document.replication.logicalSlots = { debezium: { database: 'orders' } };
  return document;
}

const actionsOf = ({ steps }) => steps.map(({ action }) => action).filter((action) => action !== 'record');

test.for([
  ['nothing', () => {}, []],
  ['a table', ({ databases }) => databases.orders.publications.feed.tables.push('more'), ['publication']],
  ['a password', ({ databases }) => (databases.orders.subscriptions.from_shop.password.env = 'NEW'), ['subscription']],
  ['a slot', ({ replication }) => (replication.logicalSlots.audit = { database: 'orders' }), ['logical-slot']],
  ['a privilege', ({ databases }) => databases.orders.grants[0].tables.push('insert'), ['grants']],
])('against a base, an edit of %s has its own step alone', ([, edit, actions]) => {
  const plan = planOfEdit(withEverything(), edit);
  expect([actionsOf(plan), plan.refusals]).toEqual([actions, []]);
});

test.for([
  [17, []],
  [16, [expect.stringContaining('a switchover strands whatever reads it')]],
])('a switchover with a slot, on %i', ([version, refusals]) => {
  const base = withEverything();
  base.postgres.version = version;
  const plan = planOfEdit(base, (document) => (document.primary = 'db2'));
  expect(plan.refusals.map(({ message }) => message)).toEqual(refusals);
});

test('only a promotable standby of the primary holds feeds back', () => {
  const base = documentWith(5);
  Object.assign(base.servers.db4, { promotable: false });
  Object.assign(base.servers.db5, { upstream: 'db2' });
  const { steps } = planOfEdit(
    base,
    ({ replication }) => (replication.logicalSlots = { audit: { database: 'postgres' } }),
  );
  const changes = steps.flatMap(({ server, changes }) => changes.map((change) => ({ server, ...change })));
  expect(changes.find(({ server, name }) => server === 'db1' && name === 'synchronized_standby_slots').after).toMatch(
    /^pgsteady_db2, ?pgsteady_db3$/,
  );
  const syncing = changes.filter(({ name, after }) => name === 'sync_replication_slots' && after === 'on');
  expect(syncing.map(({ server }) => server).sort()).toEqual(['db1', 'db2', 'db3']);
});

test.for([
  ['This is not the name of a table', ({ databases }) => (databases.orders.publications.feed.tables = ['a.b.c'])],
  ['This is listed twice', ({ databases }) => databases.orders.publications.feed.tables.push('items')],
  ['lists none', ({ databases }) => (databases.orders.publications.feed.allTables = true)],
  ['`user` is missing', ({ databases }) => delete databases.orders.subscriptions.from_shop.user],
  ['never written in the spec', ({ databases }) => (databases.orders.subscriptions.from_shop.password = 'text')],
  ['not left to `options`', ({ databases }) => (databases.orders.subscriptions.from_shop.options = { password: 'x' })],
  ['no name for a slot', ({ replication }) => (replication.logicalSlots.Upper = { database: 'orders' })],
  ['need wal_level logical', ({ postgres }) => (postgres.settings.wal_level = 'replica')],
  ['`schema` is missing', ({ databases }) => delete databases.orders.grants[0].schema],
  ['is given twice', ({ databases }) => databases.orders.grants.push({ to: 'public', database: ['connect'] })],
])('a spec is refused with: %s', ([cause, edit]) => {
  const document = withEverything();
  edit(document);
  expect(() => parseSpec({ document })).toThrow(cause);
});

test("a password is told from the rest in both of libpq's forms", () => {
  const split = { open: { host: 'a,::1', port: '5432,6', user: 'u', dbname: 'd' }, secret: { password: 'p@ w' } };
  expect(splitConnection('postgresql://u:p%40%20w@a,[::1]:6/d')).toEqual(split);
  expect(splitConnection("host=a,::1 port=5432,6 user=u dbname=d password='p@ w'")).toEqual(split);
});
