// Specs and plans under Patroni, with no server.
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { assumedObservation, plan } from '../../src/cluster/plan.ts';
import { parseSpec, specWarnings } from '../../src/cluster/spec.ts';
import { documentWith, planOfEdit } from '../support/specs.ts';

function documentFor(count, yaml = '{}') {
  const { servers = {}, synchronous, postgres, ...failover } = parse(yaml);
  const document = { ...documentWith(count), failover: { manager: 'patroni', ...failover } };
  for (const [name, keys] of Object.entries(servers)) document.servers[name] = { ...document.servers[name], ...keys };
  Object.assign(document.replication.synchronous, synchronous);
  Object.assign(document.postgres.settings, postgres);
  return document;
}

const outline = ({ steps }) => steps.map(({ server, action }) => `${server} ${action}`);
const ofEtcd = (planned) => outline(planned).filter((step) => step.endsWith('-etcd'));

/** The plan for a cluster that matches the document, but for what `spoil` does to its observation. */
function planAfter(spoil, document = documentFor(3), options = {}) {
  const spec = parseSpec({ document });
  const observation = structuredClone(assumedObservation(spec, spec, 0));
  spoil(observation);
  return plan(spec, observation, options);
}

test.for([
  [2, '{}', /With 2 members, etcd cannot outlast[^]*Add `witness/],
  [3, 'detectAfter: 10s', /lease lasts at least 20s/],
  [3, 'synchronous: { count: 2 }', /synchronous.count[^]*lowers the count/],
  [3, 'synchronous: { method: first }', /keeps to no order/],
  [3, 'servers: { db2: { priority: 0 }, db3: { priority: 0 } }', /No standby could be promoted/],
  [3, 'servers: { db3: { host: host2.invalid, port: 5433, dataDir: /srv/db3 } }', /db2 is on that machine too/],
  [3, 'servers: { db-1: { host: a.invalid }, db.1: { host: b.invalid } }', /the same slot as db-1/],
  [3, 'servers: { db2: { settings: { wal_keep_size: 1GB } } }', /every server the same wal_keep_size/],
  [3, 'postgres: { max_connections: 20 }', /at least 25/],
  [3, '{ scope: one, postgres: { cluster_name: other } }', /sets this to its scope, one/],
  [3, 'settings: { failsafe_mode: false }', /not among the settings/],
  [3, 'settings: { primary_start_timeout: 1min }', /whole number/],
  [3, 'slots: { feed: { plugin: pgoutput } }', /both `database` and `plugin`/],
  [3, 'etcd: { user: root }', /for an etcd of your own/],
  [3, 'etcd: { endpoints: [etcd.invalid] }', /not an endpoint/],
  [3, 'etcd: { endpoints: ["http://a.invalid:1", "https://b.invalid:1"] }', /one protocol/],
  [3, 'etcd: { endpoints: ["http://a.invalid:1"], user: root, password: hunter2 }', /never written in the spec/],
  [3, '{ witness: w.invalid, etcd: { endpoints: ["http://a.invalid:1"] } }', /A witness is a member of etcd/],
  [3, '{ manager: repmgr, scope: other }', /Only `manager: patroni` uses this key/],
])('refuses %d servers with %s', ([count, yaml, message]) =>
  expect(() => parseSpec({ document: documentFor(count, yaml) })).toThrow(message),
);

test('warns that a frozen primary can acknowledge commits, if replication is asynchronous', () => {
  const document = { ...documentFor(3), replication: {} };
  expect(specWarnings(parseSpec({ document })).join()).toContain('A primary that was frozen may also acknowledge');
});

test('warns that a standby outside the list can confirm commits', () => {
  expect(specWarnings(parseSpec({ document: documentFor(4) })).join()).toContain('any other confirm commits: db4');
  expect(specWarnings(parseSpec({ document: documentFor(3) }))).toEqual([]);
});

test.for([
  ['patroni', { manager: 'repmgr' }],
  ['repmgr', { manager: 'patroni' }],
  ['patroni', { manager: 'patroni', namespace: '/other' }],
  ['patroni', { manager: 'patroni', etcd: { endpoints: ['http://etcd.invalid:2379'] } }],
])('the way from %s to %j is through none', ([manager, failover]) => {
  const { steps, refusals } = planOfEdit(
    documentFor(3, `manager: ${manager}`),
    (edited) => (edited.failover = failover),
  );
  expect([steps, refusals[0].message]).toEqual([[], expect.stringContaining('`failover.manager: none` first')]);
});

test('the primary is the first to get Patroni and the last to lose it, with no restart', () => {
  const ofPatroni = (planned) => outline(planned).filter((step) => /(configure|remove)-patroni|restart/.test(step));
  const there = planOfEdit(documentWith(3), (edited) => (edited.failover = { manager: 'patroni' }));
  expect(ofPatroni(there)).toEqual(['db1', 'db2', 'db3'].map((name) => `${name} configure-patroni`));
  const back = planOfEdit(documentFor(3), (edited) => delete edited.failover);
  expect(ofPatroni(back)).toEqual(['db2', 'db3', 'db1'].map((name) => `${name} remove-patroni`));
  expect(outline(planOfEdit(documentFor(3), () => {}))).toEqual([]);
});

test('an older Patroni is refused, with what to do', () => {
  const { steps, refusals } = planAfter(({ servers }) => (servers[1].patroni.version = '3.0.2'));
  expect([steps, refusals[0].message]).toEqual([[], expect.stringMatching(/has Patroni 3.0.2.*pgdg/)]);
});

test('a new member of etcd joins before the one that it replaces leaves', () => {
  const planned = planOfEdit(
    documentFor(2, 'witness: old.invalid'),
    ({ failover }) => (failover.witness = 'new.invalid'),
  );
  expect(ofEtcd(planned)).toEqual(['new.invalid join-etcd', 'old.invalid remove-etcd']);
});

test('etcd is not founded anew while a majority has its data', () => {
  const stop = ({ facts }) => Object.assign(facts, { running: false, healthy: false, peers: undefined });
  const stopped = planAfter(({ etcd }) => (etcd.forEach(stop), (etcd[0].facts.hasData = false)));
  expect(ofEtcd(stopped)).toEqual(['db2 start-etcd', 'db3 start-etcd', 'db1 remove-etcd', 'db1 join-etcd']);
  const lost = planAfter(({ etcd }) => (etcd.forEach(stop), (etcd[0].facts.hasData = etcd[1].facts.hasData = false)));
  expect([ofEtcd(lost), lost.refusals[0].token]).toEqual([[], expect.stringMatching(/^rebuild-etcd:/)]);
});

test('with no primary, only Patroni promotes, and only with consent', () => {
  const losePrimary = ({ servers }) => {
    servers[0] = { seen: false, server: servers[0].server, problem: 'unreachable', message: 'It is off.' };
    for (const { patroni, live } of servers.slice(1)) {
      patroni.status = { holdsLease: false, seesLeader: false, reachesEtcd: true, watchdogFailed: false };
      live.receiver = undefined;
    }
  };
  const document = { ...documentFor(3), primary: 'db2' };
  const after = (options?) => {
    const [built, spec] = [parseSpec({ document: documentFor(3) }), parseSpec({ document })];
    const observation = structuredClone(assumedObservation(spec, built, 0));
    losePrimary(observation);
    return plan(spec, observation, options);
  };
  const [{ token }] = after().refusals;
  expect(token).toMatch(/^failover:orders\/db1:db2@/);
  expect(after({ allow: [token] }).steps.at(-1)).toMatchObject({ action: 'elect', impact: 'destructive' });
  expect(outline(after({ allow: [token] }))).not.toContain('db2 failover');
});

test("a server that cannot be seen changes nothing in the others' files", () => {
  const planned = planAfter(({ servers }) => {
    servers[2] = { seen: false, server: servers[2].server, problem: 'unreachable', message: 'It is off.' };
  });
  expect(outline(planned)).toEqual([]);
});
