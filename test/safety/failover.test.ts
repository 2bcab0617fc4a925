// When a failover is offered, what it says may be lost, and what its token is good for.
import { describe, expect, test } from 'vitest';
import {
  END,
  MB,
  crashed,
  keys,
  listed,
  local,
  newServer,
  primary,
  scene,
  server,
  settings,
  without,
} from './scene.ts';

const REPMGR = keys({ failover: { manager: 'repmgr' } });
const PROVEN = 'Nothing acknowledged is lost';

const heard = ({ db2 }, report = {}) =>
  (db2.failover.heard = {
    server: 'db1',
    epoch: 0,
    timeline: 1,
    time: 1,
    names: 'ANY 1 (db2, db3)',
    level: 'on',
    since: END,
    ...report,
  });

describe('the proof that nothing is lost', () => {
  test.for([
    ['nothing wrong', () => undefined, PROVEN],
    [
      'ALTER ROLE ALL',
      ({ db3 }) => (db3.live.forAllRoles = { synchronous_commit: 'local' }),
      'ALTER ROLE ALL has set synchronous_commit to local',
    ],
    ['a harmless ALTER ROLE ALL', ({ db3 }) => (db3.live.forAllRoles = { synchronous_commit: 'true' }), PROVEN],
    [
      'no list in the files',
      ({ db1, setOn }) => setOn(db1, { synchronous_standby_names: '' }),
      'commits waited for no standby to flush them.',
    ],
    [
      'a low level in the files',
      ({ db1, setOn }) => setOn(db1, { synchronous_commit: 'off' }),
      'waited for no standby',
    ],
    [
      'a low level as an argument',
      ({ db1 }) => (db1.commandLine = { synchronous_commit: 'off' }),
      'was set in its command line',
    ],
    [
      'ALTER SYSTEM',
      ({ db1, setOn }) => (
        setOn(db1, { synchronous_commit: 'off' }),
        (db1.written.origins = { synchronous_commit: 'ALTER SYSTEM' })
      ),
      'was set in ALTER SYSTEM',
    ],
    ['a lower count in the files', ({ record }) => (record.synchronous.count = 2), 'has the synchronous list ANY 1'],
    [
      'an edit that was taken back',
      ({ db1 }) => (db1.configEdited = true),
      'someone has changed the configuration files',
    ],
    [
      'an include',
      ({ db1 }) => (db1.written = { ...db1.written, tampered: ['postgresql.conf'] }),
      'someone has changed',
    ],
    [
      'a guarantee for another primary',
      ({ record }) => (record.synchronous.primary = 'db3'),
      'no synchronous quorum is on record',
    ],
    [
      'remote_write on record',
      ({ record }) => (record.synchronous.commit = 'remote_write'),
      'confirms what it has not flushed',
    ],
    [
      'a standby that lost confirmed WAL',
      ({ db1 }) => (db1.data.storedSlots = [{ name: 'pgsteady_db3', physical: true, restart: END + 8 }]),
      'db3 had confirmed WAL up to',
    ],
    [
      'a slot at the fork',
      ({ db1 }) => (db1.data.storedSlots = [{ name: 'pgsteady_db3', physical: true, restart: END }]),
      PROVEN,
    ],
    [
      'a slot at the end of a page',
      ({ db1 }) => (db1.data.storedSlots = [{ name: 'pgsteady_db3', physical: true, restart: 65 * MB }]),
      PROVEN,
    ],
    [
      "another's slot further on",
      ({ db1 }) => (db1.data.storedSlots = [{ name: 'backup', physical: true, restart: END + 8 }]),
      PROVEN,
    ],
    [
      'a target that still replays',
      ({ db1, db2 }) => (
        (db2.live.recovery = 'replaying'),
        (db1.data.storedSlots = [{ name: 'pgsteady_db3', physical: true, restart: END + 8 }])
      ),
      PROVEN,
    ],
    [
      'a stopped target that lost confirmed WAL',
      ({ db1, db2, stop }) => (
        stop(db2),
        (db2.data.endsBy = END),
        (db1.data.storedSlots = [{ name: 'pgsteady_db2', physical: true, restart: END + 8 }])
      ),
      'db2 had confirmed',
    ],
    ['a paused sibling', ({ db3 }) => (db3.live.recovery = 'paused'), 'db3 may have confirmed commits'],
    ['a delayed sibling', ({ db3 }) => (db3.live.recovery = 'delayed'), 'db3 may have confirmed commits'],
    ['a sibling whose end is unknown', ({ db3, crash }) => crash(db3), 'lost: db3 may have confirmed commits'],
    ['a sibling in maintenance', ({ db3 }) => (db3.server.maintenance = true), 'db3 may have confirmed commits'],
    ['an old primary that has lost its data', ({ db1, wipe }) => wipe(db1), PROVEN],
    [
      'an old primary that does not answer, and seems no further',
      ({ db1 }) => Object.assign(db1, { running: true, data: { ...db1.data, endUnknown: false } }),
      PROVEN,
    ],
    ['a stopped sibling', ({ db3, stop }) => stop(db3), PROVEN],
    ['a sibling that is astray', ({ record }) => (record.astray = ['db3']), 'db3 may have confirmed commits'],
  ])('with %s', ([, spoil, text]) => {
    const cluster = crashed();
    spoil(cluster);
    expect(cluster.plan()).toMatchObject({
      did: [],
      asks: ['failover db1:db2'],
      refused: expect.stringContaining(text),
    });
    const { impact, operation } = cluster.consented().step('failover');
    expect([impact, operation.write.record.promotion.lossless]).toEqual(
      text === PROVEN ? ['write-pause', true] : ['destructive', false],
    );
  });

  test.for([
    ['no list', (document) => delete document.replication.synchronous],
    ['remote_write', listed(['db1', 'db2', 'db3'], { commit: 'remote_write' })],
    ['a standby that has no record', [newServer(4), listed(['db1', 'db2', 'db3', 'db4'])]],
  ])('does not hold if the spec has %s', ([, edit]) => {
    expect(crashed({ edit }).plan().refused).toContain("the spec's synchronous list is weaker");
  });

  test('holds if the spec lists a further member that has the record', () => {
    const cluster = crashed({
      size: 4,
      built: listed(['db1', 'db2', 'db3']),
      edit: listed(['db1', 'db2', 'db3', 'db4']),
    });
    expect(cluster.plan().refused).toContain(PROVEN);
  });

  test.for([
    [{}, PROVEN],
    [{ names: 'ANY 1 (DB2)' }, PROVEN],
    [{ names: '' }, 'as the voters last heard, commits on db1 waited for no standby'],
    [{ level: 'local' }, 'waited for no standby'],
    [{ names: 'ANY 1 (db2, other)' }, 'which is weaker than the recorded one'],
    [{ since: END + 1 }, 'which no standby has reached'],
    [{ level: 'local', timeline: 0 }, PROVEN],
    [{ level: 'local', server: 'db3' }, PROVEN],
  ])('after the report %j', ([report, text]) => {
    const cluster = crashed({ built: REPMGR });
    cluster.db1.data.position = END + MB;
    heard(cluster, report);
    expect(cluster.plan().refused).toContain(text);
  });

  test('after a report from a timeline that a standby has left behind', () => {
    const cluster = crashed({ built: REPMGR });
    for (const seen of [cluster.db2, cluster.db3]) cluster.onTimeline(seen, 2);
    heard(cluster, { since: END + MB });
    expect(cluster.plan().refused).toContain(PROVEN);
  });

  test('after a report of a lower count', () => {
    const cluster = crashed({ built: REPMGR, sync: { count: 2 } });
    heard(cluster);
    expect(cluster.plan().refused).toContain('as the voters last heard, db1 had the synchronous list');
  });

  test('says that it rests on the record if the old primary cannot be read', () => {
    const { db1, hide, plan } = crashed();
    expect(plan().refused).not.toContain('That rests on');
    db1.written = undefined;
    expect(plan().refused).toContain('That rests on');

    hide(db1);
    expect(plan().refused).toContain('That rests on the synchronous list that the last apply recorded');
  });

  test("needs no list if the target has replayed a stopped primary's last record", () => {
    const { db1, db2, at, stop, plan, consented } = scene({ sync: false, edit: primary('db2') });
    stop(db1);
    expect(plan().refused).toContain('Nothing is lost: db2 has all of its WAL');
    expect(consented().step('failover').operation.atLeast).toBe(END);
    at(db2, END, END - 8);
    expect(plan().refused).toContain('may be lost');
  });
});

describe('a failover', () => {
  test.for([
    ['is in maintenance', { edit: server('db2', { maintenance: true }) }, () => undefined],
    ['holds no data', {}, ({ db2, wipe }) => wipe(db2)],
    ['needs a rebuild first', {}, ({ record }) => (record.astray = ['db2'])],
    ['while its replay is paused', {}, ({ db2 }) => (db2.live.recovery = 'paused')],
    ['while its replay is delayed', {}, ({ db2, setOn }) => setOn(db2, { recovery_min_apply_delay: '5s' })],
    ['is an earlier primary', {}, ({ db2, stop }) => (stop(db2), (db2.data.fenced = false))],
  ])('is not offered to a target that "%s"', ([text, options, spoil]) => {
    const cluster = crashed(options);
    spoil(cluster);
    expect(cluster.plan()).toMatchObject({ did: [], asks: [], refused: expect.stringContaining(text) });
  });

  test('is not offered while a standby streams from the primary', () => {
    const { db1, hide, plan } = scene({ edit: primary('db2') });
    hide(db1);
    expect(plan()).toMatchObject({ asks: [], refused: expect.stringContaining('db2 and db3 still stream from it') });
  });

  test('is suggested for the standby that is furthest ahead, and then by priority', () => {
    const { db1, db2, db3, db4, at, lose, plan } = scene({
      size: 5,
      built: [server('db3', { priority: 200 }), server('db4', { promotable: false })],
      edit: without('db5'),
    });
    lose(db1);
    at(db4, END + 16);
    expect(plan().refused).toMatch(/cannot be seen.*primary: db3/);
    at(db2, END + 8);
    expect(plan().refused).toContain('primary: db2');
    for (const seen of [db2, db3]) seen.data = { kind: 'empty' };
    expect(plan().refused).toContain('No standby can take over');
  });

  test.for([
    ['the target has moved', ({ db2, at }) => at(db2, END + 8)],
    ['the proof is gone', ({ db1 }) => (db1.configEdited = true)],
    ['the old primary cannot be fenced', ({ db1, hide }) => hide(db1)],
    ['a slot is stranded', ({ record }) => (record.foreignSlots = ['cdc'])],
  ])('needs another token once %s', ([, change]) => {
    const cluster = crashed();
    const allow = cluster.plan().tokens;
    expect(cluster.plan({ allow }).did).toContain('failover db2');
    change(cluster);
    expect(cluster.plan({ allow }).did).toEqual([]);
  });

  test('says no more than applies, and repeats it as warnings', () => {
    const { plan, consented } = crashed();
    expect(plan().refused.split('\n')).toEqual([
      expect.stringContaining('(To start db1 again instead, put `primary` back.)'),
      expect.stringContaining(PROVEN),
    ]);
    expect(consented().warned).toContain(PROVEN);
  });

  test.for([
    [{}, ({ db3, at }) => at(db3, END + 2048), 'db3 is further ahead by 2 kB: consider `primary: db3`.'],
    [
      { built: server('db3', { promotable: false }) },
      ({ db3, at }) => at(db3, END + 2048),
      'db3 is further ahead by 2 kB.',
    ],
    [{}, ({ db3, onTimeline }) => onTimeline(db3, 2), 'db3 is further ahead: consider'],
    [{}, ({ db3, onTimeline }) => onTimeline(db3, 2), 'starts a second timeline 2'],
    [{}, ({ db3, hide }) => hide(db3), 'db3 cannot be seen. If it was promoted'],
    [{}, ({ db3, hide }) => hide(db3), 'Writes will stall on db2'],
    [{}, ({ db1, hide }) => hide(db1), 'If it reboots, the boot check holds it back'],
    [{}, ({ db1, db3, hide }) => (hide(db1), hide(db3)), 'Nothing is sure to hold it back'],
    [{ built: local }, ({ db1, hide }) => hide(db1), 'Nothing is sure to hold it back'],
    [{ edit: server('db1', { maintenance: true }) }, () => undefined, 'db1 cannot be fenced'],
    [{}, ({ record }) => (record.foreignSlots = ['cdc']), 'whatever reads cdc is stranded'],
    [
      {},
      ({ db1, record, hide }) => (hide(db1), (record.foreignSlots = ['cdc'])),
      'cdc (seen in use by an earlier apply) is stranded',
    ],
  ])('says what it costs, %#', ([options, spoil, text]) => {
    const cluster = crashed(options);
    spoil(cluster);
    expect(cluster.plan().refused).toContain(text);
  });

  test('does not warn of an unseen server that could never be promoted', () => {
    const { db3, db4, hide, plan } = crashed({ built: server('db3', { promotable: false }), edit: newServer(4) });
    for (const seen of [db3, db4]) hide(seen);
    expect(plan().refused).not.toContain('cannot be seen. If');
  });

  test('fences, records, cuts every standby off and compares them before it promotes', () => {
    const { db4, at, stop, consented } = crashed({ size: 4 });
    stop(db4);
    at(db4, END - 8);
    const { did, step } = consented();
    expect(did.slice(0, did.indexOf('failover db2'))).toEqual([
      'fence db1',
      'record db2',
      'configure db3',
      'configure db4',
      'configure db2',
      'create-slot db2',
      'create-slot db2',
      'create-slot db2',
    ]);
    expect(step('record').operation.unlessStreaming).toMatchObject({
      standbys: ['db2', 'db3'],
      from: 'db1',
      port: 5432,
    });
    expect(step('failover').operation).toMatchObject({ atLeastAsFarAs: ['db3'], atLeast: END - 8, catchUp: undefined });
    expect(step('failover').operation.write.record.promotion).toMatchObject({
      kind: 'failover',
      timeline: 2,
      from: { server: 'db1', timeline: 1 },
    });
    expect(step('failover').needs).toContain('the rollout');
    expect(step('fence').impact).toBe('none');
  });

  test('warns if the new primary has a weaker list', () => {
    expect(crashed({ edit: (document) => delete document.replication.synchronous }).consented().warned).toContain(
      'Durability is weakened',
    );
  });
});

describe('a primary that must not go on', () => {
  test('with a full disk is left alone, and the furthest standby that may be promoted is offered', () => {
    const built = [server('db3', { priority: 200 }), server('db4', { promotable: false })];
    const { db1, db2, db4, db5, db6, at, fillDisk, stop, plan } = scene({
      size: 6,
      built,
      edit: [server('db5', { maintenance: true }), without('db6')],
    });
    fillDisk(db1);
    for (const seen of [db4, db5, db6]) at(seen, END + 16);
    expect(plan().refused).toMatch(/The disk of db1 is full.*primary: db3/);
    expect(plan().did.filter((step) => step.endsWith('db1'))).toEqual([]);
    at(db2, END + 8);
    expect(plan().refused).toContain('primary: db2');
    stop(db1);
    expect(plan()).toMatchObject({ did: [], refused: expect.stringContaining('Make room there') });
  });

  test('with a full disk is fenced first, and the standbys are compared once it has stopped', () => {
    const { db1, db2, db3, at, fillDisk, plan } = scene({ edit: primary('db2') });
    fillDisk(db1);
    at(db3, END + 8);
    const { refused, tokens: allow } = plan();
    expect(refused).toMatch(/which fences db1 and needs consent.\nNothing acknowledged is lost[^\n]*$/);
    at(db2, END + 4);
    const { did, step } = plan({ allow });
    expect(did[0]).toBe('fence db1');
    expect(step('fence').impact).toBe('destructive');
    expect(step('record').operation.unlessStreaming).toBeUndefined();
    const { atLeastAsFarAs, catchUp } = step('failover').operation;
    expect(atLeastAsFarAs).toEqual(['db3']);
    expect(catchUp.from.db3.settings).toMatchObject({
      primary_conninfo: expect.stringContaining('192.0.2.3'),
      port: '5432',
    });
    expect(catchUp.cutOff.settings).not.toHaveProperty('primary_conninfo');
    expect(did).not.toContain('rewind db3');
  });

  test('is not replaced while it runs in maintenance', () => {
    const { db1, fillDisk, stop, plan } = scene({ edit: [primary('db2'), server('db1', { maintenance: true })] });
    fillDisk(db1);
    expect(plan()).toMatchObject({
      asks: [],
      refused: expect.stringContaining('cannot be fenced while it is in maintenance'),
    });
    stop(db1);
    expect(plan().asks).toEqual(['failover db1:db2']);
  });

  test('is not replaced over a server that has been promoted', () => {
    const { db1, db3, fillDisk, promote, stop, plan } = scene({ edit: primary('db2') });
    fillDisk(db1);
    promote(db3);
    expect(plan().refused).toContain('db1 and db3 are both taking writes');
    stop(db3);
    expect(plan().refused).toContain('have each been made the primary');
  });

  const putBack = (options) => {
    const cluster = scene({ size: 4, ...options });
    for (const name of ['db2', 'db3']) cluster[name].aheadOf = 'db1';
    cluster.at(cluster.db3, END + 8);
    return cluster;
  };

  test('that was put back stops every plan that keeps it, unless a rebuild is asked for', () => {
    const { plan, consented } = putBack({ edit: settings({ work_mem: '8MB' }) });
    expect(plan()).toMatchObject({
      did: [],
      refused: expect.stringMatching(/has lost WAL that db2 and db3 hold,.*primary: db3/s),
    });
    expect(plan({ rebuild: 'db4' }).did).toEqual([]);
    expect(plan({ rebuild: 'db2' }).asks).toEqual(['rebuild db2']);
    const { did, warned } = consented({ rebuild: 'db2' });
    expect(did).toContain('clone db2');
    expect(did.filter((step) => step.endsWith('db3'))).toEqual([]);
    expect(warned).toContain('db3 is ahead of db1 too');
    expect(warned).not.toContain('db2 is ahead');
  });

  test('that was put back fails over only to a standby that has the WAL, and the others need a rebuild', () => {
    expect(putBack({ edit: primary('db4') }).plan()).toMatchObject({ did: [], asks: [] });
    const { plan, consented } = putBack({ edit: [primary('db3'), newServer(5)] });
    expect(plan().refused).toContain('whatever it has written since it lost its WAL');
    const { did, step } = consented();
    expect(step('failover').operation.write.record.astray).toEqual(['db1', 'db4']);
    expect(did).not.toContain('configure db4');
  });

  test('that has lost the timeline of its own promotion was put back', () => {
    const { db2, record, onTimeline, plan } = scene();
    record.promotion = {
      epoch: 1,
      server: 'db1',
      kind: 'switchover',
      timeline: 2,
      from: { server: 'db3', timeline: 1 },
    };
    expect(plan().refused).toBe('');
    onTimeline(db2, 2);
    expect(plan().refused).toContain('has lost WAL that db2 holds');
    record.astray = ['db2'];
    expect(plan().refused).not.toContain('has lost WAL');
  });
});
