// Each case of who the primary is, and what is done about it.
import { describe, expect, test } from 'vitest';
import {
  END,
  keys,
  listed,
  newServer,
  pending,
  primary,
  restartBy,
  scene,
  server,
  settings,
  without,
} from './scene.ts';

const REPMGR = keys({ failover: { manager: 'repmgr' } });
const WITNESS = keys({ failover: { manager: 'repmgr', witness: { host: 'h9', address: '192.0.2.9' } } });

describe('with a server that takes writes', () => {
  test('a healthy cluster needs nothing', () => {
    expect(scene().plan()).toMatchObject({ did: [], refused: '', warned: '' });
  });

  test('two writers change nothing until one is named and the fence has consent', () => {
    const { db2, db3, promote, onTimeline, plan } = scene({ edit: primary('db3') });
    promote(db2);
    expect(plan()).toMatchObject({
      did: [],
      asks: [],
      refused: expect.stringContaining('db1 and db2 are both taking writes'),
    });
    promote(db3);
    const { asks, tokens: allow, refused } = plan();
    expect([asks, refused]).toEqual([['fence db1:db2'], expect.stringContaining('are all taking writes')]);
    const { did, step, warned } = plan({ allow });
    expect(did.slice(0, 3)).toEqual(['fence db1', 'fence db2', 'record db3']);
    expect(step('record').operation.write.record.promotion).toMatchObject({
      server: 'db3',
      kind: 'observed',
      timeline: 2,
    });
    expect(did.filter((one) => /^(?:start|rewind|clone)/.test(one))).toEqual([]);
    expect(warned).toContain('Once db1 is stopped, plan again');
    onTimeline(db2, 3);
    expect(plan({ allow }).did).toEqual([]);
  });

  test('a writer that cannot be fenced is named, and needs another token', () => {
    const [free, held] = [scene(), scene({ edit: server('db2', { maintenance: true }) })];
    for (const { db2, promote } of [free, held]) promote(db2);
    expect(held.plan({ allow: free.plan().tokens }).refused).toContain(
      'db2 cannot be fenced, so it may still take writes: keep clients away from it, or power it off. Nothing is sure',
    );
    expect(held.consented().did).not.toContain('fence db2');
    expect(held.consented().warned).toContain('db2 cannot be fenced');
  });

  test('of two writers, the one with the lease is kept', () => {
    const { db2, promote, plan } = scene({ built: REPMGR });
    promote(db2);
    db2.failover.holdsLease = true;
    expect(plan()).toMatchObject({ asks: ['fence db1'], refused: expect.stringContaining('db2 holds the lease') });
  });

  test('a server that does not answer, and is not fenced, may be a writer', () => {
    const { db2, silence, plan } = scene();
    silence(db2);
    expect(plan().refused).toBe('');
    db2.data.fenced = false;
    expect(plan().asks).toEqual(['fence db2']);
  });

  test('an earlier primary that is stopped is fenced with no question', () => {
    const { db2, stop, plan } = scene();
    stop(db2);
    db2.data.fenced = false;
    expect(plan().did).toEqual(['fence db2', 'start db2']);
  });

  test('a standby on a later timeline shows a primary that cannot be seen', () => {
    const { db2, onTimeline, plan } = scene();
    onTimeline(db2, 2);
    expect(plan()).toMatchObject({
      did: [],
      refused: expect.stringContaining('db2 has followed a promotion that db1 knows nothing of'),
    });
    db2.data.expelled = true;
    expect(plan().asks).toEqual(['rebuild db2']);
  });

  test('but not while the primary holds the lease', () => {
    const { db1, db2, onTimeline, stop, plan } = scene({ built: REPMGR });
    onTimeline(db2, 2);
    stop(db2);
    db1.failover.holdsLease = true;
    expect(plan().asks).toEqual(['rewind db2']);
    db2.data.fenced = false;
    expect(plan().asks).toEqual(['fence db2']);
  });

  test('a promotion by hand is recorded, and the plan switches back only with consent', () => {
    const { db1, db2, promote, stop, plan } = scene();
    promote(db2);
    stop(db1);
    const { did, step, warnings } = plan();
    expect(did.slice(0, 2)).toEqual(['fence db1', 'record db2']);
    expect(step('record').operation.write.record).toMatchObject({
      primary: 'db1',
      promotion: { kind: 'observed', timeline: 2 },
    });
    expect(did).not.toContain('switchover db1');
    expect(warnings.flatMap(({ token }) => token ?? [])).toEqual([
      expect.stringContaining('switchover:orders/db2:db1@'),
    ]);

    expect(plan({ allow: warnings.flatMap(({ token }) => token ?? []) }).did).toContain('switchover db1');
  });

  test('a promotion by hand is a split brain while the old primary has standbys', () => {
    const { db1, db2, db3, promote, hide, plan } = scene({ edit: primary('db2') });
    promote(db2);
    hide(db1);
    expect(plan().asks).toEqual(['fence db1']);
    db3.live.receiver = undefined;
    expect(plan().asks).toEqual([]);
  });

  test("a checkout that has missed another's failover does not undo it", () => {
    for (const [kind, lastAppliedPrimary, switchesBack] of [
      ['failover', 'db1', false],
      ['failover', 'db2', true],
      ['switchover', 'db1', true],
    ]) {
      const { db1, db2, promote, stop, plan } = pending(kind);
      promote(db2);
      stop(db1);
      expect(plan({ lastAppliedPrimary }).did.includes('switchover db1')).toBe(switchesBack);
    }
  });

  test('a switchover that was only recorded is called off, and a failover once its target is seen stopped', () => {
    expect(pending('switchover').plan().step('reinstate')).toMatchObject({
      impact: 'none',
      operation: { unpromoted: undefined, unfence: false, isStopped: false },
    });
    expect(pending('failover').plan().step('reinstate')).toMatchObject({
      impact: 'standby-restart',
      operation: { unpromoted: { server: 'db2', timeline: 1 } },
    });
    expect(pending('failover', { edit: server('db2', { maintenance: true }) }).plan()).toMatchObject({
      did: [],
      refused: expect.stringContaining('db2 may have been told to promote'),
    });
    expect(pending('failover', { edit: server('db1', { maintenance: true }) }).plan()).toMatchObject({
      did: [],
      refused: expect.stringContaining('db1 must become the primary again'),
    });
  });

  test.for([
    ['switchover', []],
    ['failover', ['fence db2']],
  ])('a %s to a server that cannot be seen', ([kind, asks]) => {
    const { db2, hide, plan } = pending(kind);
    hide(db2);
    expect(plan().asks).toEqual(asks);
  });

  test('a switchover is not called off for a source that has been promoted since', () => {
    const { db1, db2, promote, hide, plan } = pending('switchover');
    promote(db1);
    hide(db2);
    expect(plan().refused).toContain('db1 and db2 have each been made the primary');
  });

  test('a promotion that is called off is asked for again by the spec that asked for it, and by no other', () => {
    expect(pending('switchover', { edit: primary('db2') }).plan().did).toContain('switchover db2');
    const { record, plan } = pending('switchover', { edit: primary('db3') });
    record.primary = 'db3';
    expect(plan().did).not.toContain('switchover db3');
  });

  test('a primary that goes on running is not stopped to be reinstated', () => {
    expect(pending('switchover').plan().did).not.toContain('start db1');
  });

  test('a stopped server that is kept is started, and its promotion recorded if it was not', () => {
    const [recorded, byHand] = [pending('failover', { edit: primary('db2') }), scene({ edit: primary('db2') })];
    const kinds = [recorded, byHand].map(({ db2, promote, stop, consented }) => {
      promote(db2);
      stop(db2);
      const { did, step } = consented();
      expect(did).toEqual(expect.arrayContaining(['fence db1', 'start db2']));
      return step('record').operation.write.record.promotion.kind;
    });
    expect(kinds).toEqual(['failover', 'observed']);
  });

  test('a writer whose successor has left the record is recorded as the primary', () => {
    const { record, plan } = scene();
    record.promotion = { epoch: 1, server: 'db9', kind: 'failover', timeline: 2 };
    expect(plan().step('record').operation.write.record.promotion).toMatchObject({ server: 'db1', kind: 'observed' });
  });

  test.for([
    ['on the same timeline as one that was promoted by hand', 2, 'db1'],
    ['on a later one than the primary, that the record knows of', 3, 'db2'],
  ])('a stopped former primary is fenced with no question %s', ([, timeline, recorded]) => {
    const { db1, db2, db3, record, promote, stop, plan } = scene({ edit: primary('db2') });
    promote(db2);
    promote(db3, timeline);
    for (const seen of [db1, db3]) stop(seen);
    if (recorded === 'db2') Object.assign(record.promotion, { server: 'db2', timeline });
    expect(plan().did.slice(0, 2)).toEqual(['fence db1', 'fence db3']);
  });

  test('a writer on the timeline of a recorded promotion of another has been replaced', () => {
    const { db1, db2, db3, promote, lose, plan } = pending('failover', { edit: primary('db3') });
    promote(db3);
    for (const seen of [db1, db2]) lose(seen);
    expect(plan().asks).toEqual(['fence db2']);
  });

  test('a fence on a primary that still runs is lifted', () => {
    const { db1, plan } = scene();
    db1.data.fenced = true;
    expect(plan().step('reinstate', 'db1').operation.unfence).toBe(true);
    const held = scene({ edit: server('db1', { maintenance: true }) });
    held.db1.data.fenced = true;
    expect(held.plan()).toMatchObject({ did: [], refused: '' });
  });
});

describe('with no server that takes writes', () => {
  test('a stopped primary starts with the list that was promised, whatever its files say', () => {
    const { db1, stop, setOn, plan } = scene();
    stop(db1);
    setOn(db1, { synchronous_standby_names: '' });
    const { operation, needs } = plan().step('start', 'db1');
    expect(operation.startup.config.settings.synchronous_standby_names).toMatch(/^ANY 1/);
    expect(needs).toContain('the rollout');
  });

  test("it starts with its own list, if the promise is another's", () => {
    const { db1, db2, promote, stop, plan } = scene({ edit: primary('db2') });
    promote(db2);
    for (const seen of [db1, db2]) stop(seen);
    expect(plan().step('start', 'db2').operation.startup.config.settings.synchronous_standby_names).toContain('db1');
  });

  test('it vouches for itself, whatever the record says of it, and though it has none', () => {
    const { db1, db3, record, stop, hide, plan } = scene();
    stop(db1);
    hide(db3);
    [record.members[0].promotable, db1.record] = [false, undefined];
    expect(plan().did).toContain('start db1');
  });

  test('no limit falls as it starts while a stopped standby has yet to get the present one', () => {
    const { db1, db2, stop, setOn, plan } = scene({ edit: settings({ max_connections: 50 }) });
    for (const seen of [db1, db2]) stop(seen);
    setOn(db2, { max_connections: '50' });
    expect(plan().step('start', 'db1').operation.startup.config.settings.max_connections).toBe('100');
  });

  test('the source of a switchover that came up as a standby is restarted as the primary', () => {
    const { db1, streamFrom, plan } = pending('switchover', { sync: false });
    db1.data.fenced = true;
    streamFrom(db1, undefined);
    expect(plan().did.slice(0, 2)).toEqual(['reinstate db1', 'start db1']);
  });

  test('a failover that was cut short is offered again, and not called off', () => {
    const { db1, stop, plan } = pending('failover', { edit: primary('db2') });
    stop(db1);
    expect(plan().asks).toEqual(['failover db1:db2']);
  });

  test('it does not start in maintenance, after a later promotion, or with too few to vouch for it', () => {
    const held = scene({ edit: server('db1', { maintenance: true }) });
    held.stop(held.db1);
    expect(held.plan()).toMatchObject({ did: [], refused: expect.stringContaining('is stopped, and in maintenance') });

    const { db1, db2, db3, at, stop, hide, onTimeline, plan } = scene();
    stop(db1);
    hide(db3);
    expect(plan().did).toContain('start db1');
    onTimeline(db2, 2);
    expect(plan()).toMatchObject({ did: [], refused: expect.stringContaining('db1 is not started: db2 has followed') });
    hide(db2);
    const { asks, tokens: allow } = plan();
    expect(asks).toEqual(['start db1']);
    expect(plan({ allow }).warned).toContain('db1 starts as the primary although db2 and db3 cannot be asked');
    at(db1, END + 8);
    expect(plan({ allow }).did).toEqual([]);
  });

  test('only built servers that may be promoted vouch for it', () => {
    const { db1, db2, stop, hide, plan } = scene({ built: server('db3', { promotable: false }) });
    stop(db1);
    hide(db2);
    expect(plan().asks).toEqual(['start db1']);
  });

  test('it starts with no higher limit than it had, and with a lower one that every standby has', () => {
    for (const [wanted, started] of [
      [200, undefined],
      [50, '50'],
    ]) {
      const { db1, stop, plan } = scene({ edit: settings({ max_connections: wanted }) });
      stop(db1);
      expect(Number(plan().step('start', 'db1').operation.startup.config.settings.max_connections)).toBe(
        Number(started ?? 100),
      );
    }
  });

  test('the one that was promoted by hand last is the one to start', () => {
    const { db1, db2, db3, promote, stop, plan } = scene({ edit: primary('db3') });
    promote(db2);
    promote(db3, 3);
    for (const seen of [db1, db2, db3]) stop(seen);
    expect(plan().did.slice(0, 4)).toEqual(['fence db1', 'fence db2', 'record db3', 'start db3']);
  });

  test('a switchover that has stopped its source is finished with no consent only if the target has all of its WAL', () => {
    const { db1, db2, at, stop, plan } = pending('switchover', { edit: primary('db2') });
    stop(db1);
    db1.data.fenced = true;
    expect(plan()).toMatchObject({ asks: [], did: expect.arrayContaining(['failover db2']) });
    expect(plan().step('failover').operation.write.record.promotion.kind).toBe('switchover');
    at(db2, END - 8);
    expect(plan().did.slice(0, 2)).toEqual(['reinstate db1', 'start db1']);
    expect(plan().step('reinstate').operation).toMatchObject({
      unpromoted: { server: 'db2' },
      unfence: true,
      isStopped: true,
    });
  });

  test.for([
    ['whose source is not fenced', ({ db1 }) => (db1.data.fenced = false)],
    ['whose target is stopped', ({ db2, stop }) => stop(db2)],
    ['that was a failover', ({ record }) => (record.promotion.kind = 'failover')],
    ['that was for another target', ({ record }) => (record.promotion.server = 'db3')],
  ])('a promotion %s is not finished without consent', ([, spoil]) => {
    const cluster = pending('switchover', { edit: primary('db2') });
    cluster.stop(cluster.db1);
    cluster.db1.data.fenced = true;
    spoil(cluster);
    expect(cluster.plan().did).not.toContain('failover db2');
  });

  test('a reinstatement that was cut short is finished, but no other fence is lifted', () => {
    const { db1, db2, record, stop, streamFrom, plan } = scene();
    stop(db1);
    db1.data.fenced = true;
    expect(plan().asks).toEqual(['failover db1']);
    record.promotion.kind = 'reinstated';
    expect(plan().did.slice(0, 2)).toEqual(['reinstate db1', 'start db1']);
    streamFrom(Object.assign(db1, { running: true, live: { ...db2.live } }), undefined);
    expect(plan().step('reinstate').impact).toBe('standby-restart');
  });

  test.for([
    ['was shut down as one', ({ db1 }) => (db1.data.shutDown = true), true],
    ['is not fenced', ({ db1 }) => (db1.data.fenced = false), true],
    [
      'has the guarantee',
      ({ record }) =>
        (record.synchronous = { primary: 'db1', method: 'any', count: 1, standbys: ['db2'], commit: 'on' }),
      true,
    ],
    ['shows nothing of that', () => undefined, false],
  ])('a failover is called off for a primary that %s', ([, show, isReinstated]) => {
    const cluster = pending('failover', { sync: false });
    cluster.stop(cluster.db1);
    cluster.db1.data.fenced = true;
    show(cluster);
    expect(cluster.plan().did.includes('reinstate db1')).toBe(isReinstated);
  });
});

describe('the majority', () => {
  const guarded = (options = {}) => scene({ sync: false, built: REPMGR, ...options });

  test('is not taken away by a restart or a rebuild', () => {
    const { db3, hide, plan } = guarded();
    expect(plan({ restart: ['db2'] }).did).toEqual([
      'pause-failover db1',
      'restart db2',
      'configure-failover db2',
      'resume-failover db1',
    ]);
    hide(db3);
    for (const options of [{ restart: ['db2'] }, { rebuild: 'db2' }])
      expect(plan(options)).toMatchObject({
        did: [],
        refused: expect.stringContaining('without its vote db1 has no majority'),
      });
  });

  test('that is gone already, or that nothing guards, holds up no restart', () => {
    const gone = guarded({ size: 4 });
    for (const seen of [gone.db3, gone.db4]) gone.hide(seen);
    const unguarded = guarded({ built: [], edit: REPMGR });
    unguarded.hide(unguarded.db3);
    for (const { plan } of [gone, unguarded]) expect(plan({ restart: ['db2'] }).did).toContain('restart db2');
  });

  test('counts a witness that runs, and no server that cannot be promoted', () => {
    const { observation, plan } = guarded({ built: [WITNESS, server('db3', { promotable: false })] });
    expect(plan({ restart: ['db2'] }).did).toContain('restart db2');
    observation.witnesses[0].facts = undefined;
    expect(plan({ restart: ['db2'] }).did).not.toContain('restart db2');
  });

  test.for([
    ['the voters run', () => undefined, false],
    ['one is away', ({ db3, stop }) => stop(db3), false],
    ['both are away', ({ db2, db3, stop }) => (stop(db2), stop(db3)), true],
    ['the role is gone', ({ roles }) => roles.delete('pgsteady_repmgr'), true],
    ['the role cannot log in', ({ role }) => (role.login = false), true],
    ['the role is no superuser', ({ role }) => (role.superuser = false), true],
    ['the password is another', ({ role }) => (role.passwordFits = false), true],
    ['the password expires', ({ role }) => (role.validUntil = 1), true],
    ['the database is gone', ({ databases }) => databases.delete('repmgr'), true],
    ['the catalog is unknown', ({ observation }) => (observation.access.catalog = undefined), false],
  ])('a primary starts with no lease only if it could get none: %s', ([, spoil, isWaived]) => {
    const cluster = guarded();
    const { catalog } = cluster.observation.access;
    cluster.stop(cluster.db1);
    spoil({ ...cluster, ...catalog, role: catalog.roles.get('pgsteady_repmgr') });
    expect(cluster.plan().did.includes('waive-lease db1')).toBe(isWaived);
  });

  test('a failover to a server that could get no lease waives it, unless no guard runs there', () => {
    const { db1, db2, db3, lose, consented } = guarded({ edit: primary('db2') });
    lose(db1);
    lose(db3);
    expect(consented().did).toContain('waive-lease db2');
    db2.failover.files = {};
    expect(consented().did).not.toContain('waive-lease db2');
  });

  test('voters change by more than one only under both lists, and not while one is away', () => {
    const listsIn = ({ steps }) =>
      steps
        .filter(({ action, server: name }) => action === 'configure-failover' && name === 'db1')
        .map(
          ({ operation }) =>
            JSON.parse(Object.entries(operation.files).find(([path]) => path.endsWith('cluster.json'))[1]).voterLists,
        );
    expect(listsIn(guarded({ edit: newServer(4) }).plan())).toEqual([[[1, 2, 3, 4]]]);
    for (const [edit, wanted] of [
      [
        [newServer(4), newServer(5)],
        [1, 2, 3, 4, 5],
      ],
      [
        [newServer(4), without('db2')],
        [1, 3, 4],
      ],
    ]) {
      const { db3, hide, plan } = guarded({ edit });
      expect(listsIn(plan())).toEqual([[wanted, [1, 2, 3]], [wanted]]);
      hide(db3);
      expect(plan()).toMatchObject({ did: [], refused: expect.stringContaining('While db3 cannot be told') });
    }
    const one = guarded({ edit: newServer(4) });
    one.hide(one.db3);
    expect(one.plan().refused).toBe('');
    const held = guarded({ edit: [newServer(4), newServer(5), server('db3', { maintenance: true })] });
    expect(held.plan().refused).toContain('While db3 cannot be told');
  });
});

describe('durability', () => {
  test.for([
    [{}, (document) => delete document.replication.synchronous, 'replication becomes asynchronous'],
    [{ count: 2 }, listed(['db2', 'db3']), 'a commit waits for 1 standby, not 2'],
    [{ commit: 'remote_apply' }, listed(['db2', 'db3']), 'goes from remote_apply to on'],
    [false, settings({ synchronous_commit: 'off' }), 'goes from on to off'],
    [false, settings({ synchronous_commit: 'local' }), ''],
    [{}, listed(['db2', 'db3'], { count: 2, commit: 'remote_apply' }), ''],
    [{}, listed(['db2', 'db3'], { method: 'first' }), ''],
  ])('is not weakened silently, %#', ([sync, edit, text]) => {
    expect(scene({ sync, edit }).plan().warned).toEqual(text ? expect.stringContaining(text) : '');
  });

  test.for([
    ['an edit', ({ db1 }) => (db1.configEdited = true), true],
    ['an argument', ({ db1 }) => (db1.commandLine = { synchronous_standby_names: '' }), false],
    ['ALTER ROLE ALL', ({ db1 }) => (db1.live.forAllRoles = { synchronous_commit: 'off' }), false],
  ])('the guarantee is withdrawn after %s', ([, spoil, returns]) => {
    const cluster = scene({ edit: restartBy('manual') });
    spoil(cluster);
    const records = cluster.plan().steps.filter(({ action }) => action === 'record');
    expect(records.map(({ operation }) => operation.write.record.synchronous !== undefined)).toEqual(
      returns ? [false, true] : [false],
    );
    if (returns)
      expect(records[1].operation).toMatchObject({ seal: true, confirm: { count: 1, standbys: ['db2', 'db3'] } });
  });

  test('nobody vouches for an edited primary that is in maintenance', () => {
    const { db1, plan } = scene({ edit: server('db1', { maintenance: true }) });
    db1.configEdited = true;
    expect(plan().steps.map(({ operation }) => operation.write.record.synchronous)).toEqual([undefined]);
  });

  test('a stall is a warning, unless the primary says that a standby confirms', () => {
    const { db1, db2, hide, plan } = scene({ size: 2 });
    hide(db2);
    expect(plan().warned).toContain('Writes stall on db1: it needs 1 standby, and db2 cannot confirm');
    for (const [syncState, stalls] of [
      ['quorum', false],
      ['sync', false],
      ['async', true],
    ]) {
      db1.live.senders = [{ application: 'db2', syncState }];
      expect(plan().warned.includes('Writes stall')).toBe(stalls);
    }
  });

  test('a stall is ended before anything slow', () => {
    const { db2, stop, plan } = scene({ built: listed(['db2']), edit: [listed(['db3']), newServer(4)] });
    expect(plan().did[0]).toBe('install db4');
    stop(db2);
    expect(plan().did.slice(0, 2)).toEqual(['record db1', 'configure db1']);
  });
});

describe('a server that is not promotable', () => {
  const WITH_READERS = [REPMGR, server('db4', { promotable: false }), server('db5', { promotable: false })];

  test('makes up no majority', () => {
    const { db3, lose, plan } = scene({ size: 5, sync: false, built: WITH_READERS });
    lose(db3);
    expect(plan({ restart: ['db2'] }).refused).toContain('without its vote db1 has no majority');
  });

  test('is in no former list of voters', () => {
    const { steps } = scene({
      size: 5,
      sync: false,
      built: [REPMGR, server('db5', { promotable: false })],
      edit: [server('db4', { promotable: false }), newServer(6)],
    }).plan();
    const files = steps
      .flatMap(({ operation }) => Object.entries(operation.files ?? {}))
      .filter(([name]) => name.endsWith('cluster.json'));
    const { members, voterLists } = JSON.parse(files[0][1]);
    expect([voterLists.length, members.filter(({ name }) => name === 'db5').length]).toEqual([2, 1]);
    expect(voterLists.flat()).not.toContain(members.find(({ name }) => name === 'db5').id);
  });
});
