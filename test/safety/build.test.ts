// Nothing is built, changed or destroyed unless the servers are this cluster's.
import { describe, expect, test } from 'vitest';
import { keys, local, newServer, scene, server, settings, without } from './scene.ts';
import { stage } from './stage.ts';

const initdb = (values) => (document) => (document.postgres.initdb = values);
const refusesAll = (planned, text) =>
  expect(planned).toMatchObject({ did: [], refused: expect.stringContaining(text) });

describe('a build', () => {
  test('needs every server that the record names, and a primary that may be changed', () => {
    const { db1, db2, db3, record, wipe, hide, plan } = scene();
    for (const seen of [db1, db2, db3]) wipe(seen);
    record.systemId = undefined;
    expect(plan().did).toContain('initdb db1');
    hide(db3);
    refusesAll(plan(), 'only when every server can be seen, since db3 may hold');
    refusesAll(scene({ empty: true, edit: server('db1', { maintenance: true }) }).plan(), 'cannot be built on it');
  });

  test('that was begun on another primary is recorded as on this one', () => {
    const { db1, db2, db3, record, wipe, plan } = scene({ edit: (document) => (document.primary = 'db2') });
    for (const seen of [db1, db2, db3]) wipe(seen);
    record.systemId = undefined;
    expect(plan().step('initdb', 'db2').operation.write.record.promotion).toMatchObject({ server: 'db2', epoch: 0 });
  });

  test('does not wait for a member that has left the spec', () => {
    const { db1, db2, db3, record, wipe, hide, plan } = scene({ edit: without('db3') });
    for (const seen of [db1, db2]) wipe(seen);
    record.systemId = undefined;
    hide(db3);
    expect(plan().did).toContain('initdb db1');
  });

  test('is refused while a server cannot be seen and none has a record', () => {
    const { db2, hide, plan } = scene({ empty: true });
    hide(db2);
    expect(plan()).toMatchObject({ did: [], refusals: [{ server: 'db2', message: 'db2 is gone.' }] });
  });

  test('moves only half-made data aside', () => {
    const { db1, plan } = scene({ empty: true });
    expect(plan().step('initdb').operation.aside).toBeUndefined();
    db1.data = { kind: 'unfinished' };
    expect(plan().step('initdb').operation.aside).toBe(`${db1.server.dataDir}.aside`);
  });

  test.for([
    [{}, undefined, 'C.UTF-8'],
    [{}, ['C', 'C.utf8'], 'C.UTF-8'],
    [{}, ['C'], 'C'],
    [{ encoding: 'LATIN1' }, undefined, 'C'],
    [{ encoding: 'SQL_ASCII', locale: 'en_US.UTF-8' }, undefined, 'en_US.UTF-8'],
    [{ locale: 'en_US.UTF-8' }, undefined, 'en_US.UTF-8'],
    [{ encoding: 'LATIN1', locale: 'en_US.UTF-8' }, undefined, undefined],
  ])('with %j on a host with %j gets the locale %s', ([given, locales, locale]) => {
    const { db1, plan } = scene({ empty: true, edit: initdb(given) });
    db1.host.locales = locales;
    expect(plan().step('initdb')?.operation.locale).toBe(locale);
  });

  test('starts with commits that wait for no standby, and is recorded as on its primary', () => {
    const planned = scene({ empty: true }).plan();
    expect(planned.step('start', 'db1').operation.startup.config.settings).not.toHaveProperty(
      'synchronous_standby_names',
    );
    expect(planned.step('start', 'db1').needs).toContain('the rollout');
    const { config } = scene({ empty: true, sync: false, edit: settings({ synchronous_commit: 'local' }) })
      .plan()
      .step('start').operation.startup;
    expect(config.settings.synchronous_commit).toBe('local');
  });
});

describe('whose data it is', () => {
  const neighbour = (record, changes, name = 'db1') => [{ server: name, record: { ...record, ...changes } }];

  test.for([
    [
      'a record of another cluster',
      ({ db2, record }) => (db2.record = neighbour(record, { cluster: 'other' })[0]),
      'belongs to the cluster "other"',
    ],
    ['files', ({ db2, wipe }) => wipe(db2, { kind: 'foreign', entry: 'notes' }), 'it holds notes). Empty it'],
    ['a mount point', ({ db2, wipe }) => wipe(db2, { kind: 'foreign', entry: 'lost+found' }), 'below the mount point'],
    ['another system identifier', ({ db2 }) => (db2.data.systemId = '7'), "is 7, and this cluster's is 0"],
    ['an older version', ({ db2 }) => (db2.data.major = 15), 'runs PostgreSQL 15, and the spec asks for 17'],
    ['a version that is too old', ({ db2 }) => (db2.data.major = 14), 'needs 15 or later'],
    ["a copy of another's disk", ({ db1, db2 }) => (db2.record = db1.record), 'db2 and db1 have the same record'],
    ['a taken port', ({ db2, stop }) => (stop(db2), (db2.host.portUser = 'nginx')), 'is taken by nginx'],
    ['a walDir in use', ({ db2 }) => (db2.host.walDirProblem = 'is not empty'), 'on h2 is not empty'],
  ])('%s stops everything', ([, spoil, text]) => {
    const cluster = scene({ edit: settings({ work_mem: '8MB' }) });
    spoil(cluster);
    refusesAll(cluster.plan(), text);
  });

  test('a port is its own only while it runs on that one', () => {
    for (const [edit, isRefused] of [
      [[], false],
      [server('db2', { port: 5433 }), true],
      [server('db2', { port: 5433, maintenance: true }), false],
    ]) {
      const { db2, plan } = scene({ edit });
      db2.host.portUser = 'another process';
      expect(plan().refused.includes('is taken by')).toBe(isRefused);
    }
  });

  test('an interrupted clone may leave files in its walDir', () => {
    const { db2, wipe, plan } = scene();
    wipe(db2, { kind: 'unfinished' });
    db2.host.walDirProblem = 'is not empty';
    expect(plan().did).toContain('clone db2');
  });

  test('data with no record is not built over, unless the spec can take it over', () => {
    const { db1, db2, db3, wipe, plan } = scene();
    for (const seen of [db1, db2, db3]) seen.record = undefined;
    expect(plan().refused).toContain('It cannot be taken over');
    wipe(db1);
    refusesAll(plan(), 'which pgsteady did not build. Choose another dataDir');
  });

  test('data that a killed build has made and not recorded is ours', () => {
    const { record, plan } = scene();
    record.systemId = undefined;
    expect(plan()).toMatchObject({ refused: '', did: ['record db1'] });
  });

  test('a dataDir cannot move, but a member can', () => {
    refusesAll(scene({ edit: server('db2', { dataDir: '/srv/new' }) }).plan(), 'and a dataDir cannot change');
    expect(scene({ edit: server('db2', { host: 'h9', dataDir: '/srv/new' }) }).plan().refused).not.toContain('dataDir');
  });

  test.for([
    [{}, 'db1', 'and a dataDir cannot change'],
    [{ major: 16 }, 'db1', 'and a dataDir cannot change'],
    [{ major: 18 }, 'db1', 'runs PostgreSQL 18'],
    [{ cluster: 'other' }, 'db1', 'belongs to the cluster "other"'],
    [{ cluster: 'other', major: 16 }, 'db1', 'belongs to the cluster "other"'],
    [{}, 'db2', ''],
    [{}, 'db9', ''],
    [{ systemId: undefined }, 'db1', ''],
  ])('an empty directory beside a record with %j, of %s', ([changes, name, text]) => {
    const { db1, plan } = scene({ empty: true });
    db1.host.neighbours = neighbour(scene().record, changes, name);
    expect(plan().refused).toEqual(text ? expect.stringContaining(text) : '');
  });

  test('another cluster on another port is no obstacle', () => {
    const { db1, plan } = scene({ empty: true, edit: server('db1', { port: 5433 }) });
    db1.host.neighbours = neighbour(scene().record, { cluster: 'other' });
    expect(plan().refused).toBe('');
  });

  test('the encoding and the locale cannot change', () => {
    refusesAll(scene({ edit: initdb({ encoding: 'LATIN1' }) }).plan(), 'built with the encoding UTF8');
    refusesAll(scene({ edit: initdb({ locale: 'C' }) }).plan(), 'built with the locale C.UTF-8');
    expect(scene({ edit: initdb({ encoding: 'utf-8', locale: 'C.utf8' }) }).plan().refused).toBe('');
  });

  test("a leaving member's directory that is another cluster's now is only forgotten", () => {
    const { db3, promote, plan } = scene({ edit: without('db3') });
    promote(db3);
    db3.data.systemId = '7';
    const planned = plan();
    expect(planned.refused).toBe('');
    expect(planned.did.filter((step) => step.endsWith('db3'))).toEqual([]);
  });

  test.for([
    ['unreachable', 'db2', 'warned', 'db2 is left as it is'],
    ['login', 'db2', 'warned', 'is treated as unreachable'],
    ['unreadable', 'db2', 'refused', 'db2 is gone.'],
    ['login', 'db1', 'refused', 'db1 is gone.'],
    ['unreachable', 'db4', 'refused', 'db4 is gone.'],
    ['login', 'db4', 'refused', 'db4 is gone.'],
  ])('a host that is %s, of %s, is %s', ([problem, name, how, text]) => {
    const cluster = scene({ edit: newServer(4) });
    cluster.hide(cluster[name], problem);
    expect(cluster.plan()[how]).toContain(text);
  });

  test('the reviewer hears of each server that is left alone, full or busy', () => {
    const { db1, db2, silence, plan } = scene({ edit: server('db3', { maintenance: true }) });
    expect(plan().warned).toBe('db3 is in maintenance, and is left as it is.');
    silence(db2);
    Object.assign(db1, { busy: 'jo' }).live.connectionsFull = true;
    expect(plan().warned).toMatch(
      /db1 has no free connections.*A run by jo.*db2 is running but does not answer \(timeout\)/s,
    );
  });
});

describe('destroy', () => {
  const doomed = (onDelete, more = []) => scene({ built: more, edit: keys({ onDelete }) });

  test('does nothing under retain, for another owner, or after a failure', () => {
    expect(doomed('retain').destroy()).toMatchObject({ did: [], warned: expect.stringContaining('retain') });
    const { record, destroy } = doomed('stop');
    expect(destroy({ owner: 'mine' }).did).toHaveLength(3);
    record.owner = 'theirs';
    expect(destroy({ owner: 'mine' })).toMatchObject({
      did: [],
      warned: expect.stringContaining('Another Pulumi resource'),
    });
    expect(destroy({ owner: 'theirs' }).did).toHaveLength(3);
    expect(destroy().did).toHaveLength(3);
  });

  test('stops the primary first', () => {
    const { db1, db2, promote, stop, destroy } = doomed('stop');
    promote(db2);
    stop(db1);
    expect(destroy().steps.map(({ server, action, impact }) => `${action} ${server} ${impact}`)).toEqual([
      'stop db2 write-pause',
      'stop db1 standby-restart',
      'stop db3 standby-restart',
    ]);
  });

  test('leaves out a stopped server that would not start at boot', () => {
    const [onHosts, here] = [doomed('stop'), doomed('stop', local)];
    for (const { db3, stop } of [onHosts, here]) stop(db3);
    onHosts.db3.prepared = false;
    for (const { destroy } of [onHosts, here]) expect(destroy().did).toEqual(['stop db1', 'stop db2']);
  });

  test('needs every member, out of maintenance', () => {
    const { db3, hide, destroy } = doomed('stop');
    hide(db3);
    refusesAll(destroy(), 'take db3 out of the spec first');
    refusesAll(
      scene({ edit: [keys({ onDelete: 'stop' }), server('db2', { maintenance: true })] }).destroy(),
      'db2 is in maintenance',
    );
    const smaller = scene({ edit: [keys({ onDelete: 'stop' }), without('db3')] });
    smaller.hide(smaller.db3);
    expect(smaller.destroy().did).toEqual(['stop db1', 'stop db2']);
  });

  test('purges hosts only with consent, which is good for one promotion', () => {
    const { record, destroy } = doomed('purge');
    const { tokens: allow, asks, did } = destroy();
    expect([asks, did]).toEqual([['purge db1:db2:db3'], []]);
    expect(destroy({ allow }).did).toEqual(['purge db1', 'purge db2', 'purge db3']);
    expect(destroy({ allow }).step('purge').impact).toBe('destructive');
    record.promotion.epoch++;
    expect(destroy({ allow }).did).toEqual([]);
    expect(doomed('purge', local).destroy().did).toHaveLength(3);
    expect(scene({ edit: [keys({ onDelete: 'purge' }), without('db3')] }).destroy().asks).toEqual(['purge db1:db2']);
  });

  test.for([
    ['files', ({ db3, wipe }) => wipe(db3, { kind: 'foreign', entry: 'notes' }), false],
    [
      "another cluster's record",
      ({ db3, record }) => (db3.record = { server: 'db3', record: { ...record, cluster: 'other' } }),
      false,
    ],
    ['another system identifier', ({ db3 }) => (db3.data.systemId = '7'), false],
    ['data with no record', ({ db3 }) => (db3.record = undefined), false],
    ['nothing at all', ({ db3, wipe }) => Object.assign(wipe(db3), { record: undefined, prepared: false }), false],
    ['only our record', ({ db3, wipe }) => (wipe(db3).prepared = false), true],
    ['only our directories', ({ db3, wipe }) => (wipe(db3).record = undefined), true],
    ['data that a killed build did not record', ({ record }) => (record.systemId = undefined), true],
  ])('of a server with %s', ([, spoil, isPurged]) => {
    const cluster = doomed('purge');
    spoil(cluster);
    expect(cluster.destroyed().did.includes('purge db3')).toBe(isPurged);
  });

  test.for(['stop', 'purge'])('by %s takes the guards away first', (onDelete) => {
    const { did } = doomed(onDelete, keys({ failover: { manager: 'repmgr' } })).destroyed();
    expect(did.slice(0, 4)).toEqual([
      'remove-failover db1',
      'remove-failover db2',
      'remove-failover db3',
      `${onDelete} db1`,
    ]);
  });

  test('needs consent to stop a primary whose archiving is stalled', () => {
    const { db1, destroy } = doomed('stop', keys({ archive: { directory: '/mnt/wal' } }));
    db1.backup.queue = { count: 3, oldest: 'A', since: 0, error: 'full' };
    expect(destroy()).toMatchObject({ did: [], asks: ['unarchived db1'] });
  });
});

test('a purge needs consent if even one server is on an SSH host', () => {
  const { db1, destroy } = scene({ built: keys({ onDelete: 'purge' }) });
  db1.server.local = true;
  expect(destroy()).toMatchObject({ did: [], asks: ['purge db1:db2:db3'] });
});

test("a moved dataDir is told by the server's own entry in a neighbour's record", () => {
  const { db2, plan } = scene({ empty: true });
  const { record } = scene({ built: server('db2', { dataDir: '/srv/old' }) });
  db2.host.neighbours = [{ server: 'db2', record }];
  refusesAll(plan(), 'db2 keeps its data in /srv/old');
});

test('the record of a restored cluster gets its identifier and its timeline, and no later one is changed', async () => {
  const written = async (systemId) => {
    const { context, run, callsOf } = stage();
    context.built = { systemId: '7', timeline: 3 };
    const record = { systemId, promotion: { epoch: 0, timeline: 1 } };
    await run('db1', { action: 'record', write: { record, servers: ['db1'] } });
    return callsOf('writeRecord db1')[0].args[0];
  };
  expect(await written(undefined)).toEqual({ systemId: '7', promotion: { epoch: 0, timeline: 3 } });
  expect(await written('5')).toEqual({ systemId: '5', promotion: { epoch: 0, timeline: 1 } });
});
