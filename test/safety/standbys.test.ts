// When a standby's data makes way, when a server restarts, and when it may take over.
import { describe, expect, test } from 'vitest';
import {
  END,
  MB,
  NOW,
  crashed,
  keys,
  listed,
  newServer,
  primary,
  restartBy,
  scene,
  server,
  settings,
  without,
} from './scene.ts';

const ARCHIVE = keys({ archive: { directory: '/mnt/wal' } });
const stalled = ({ db1 }) => (db1.backup.queue = { count: 3, oldest: 'A', since: 0, error: 'full' });
const restartsIn = ({ did }) => did.filter((step) => /^(?:restart|switchover)/.test(step));

/** db2 has replaced db1 by a failover that was proven lossless, and db1 has WAL beyond the fork. */
function diverged(options = {}) {
  const cluster = scene({ ...options, edit: [primary('db2'), options.edit ?? []].flat() });
  const { db1, db2, db3, record } = cluster;
  record.promotion = {
    epoch: 1,
    server: 'db2',
    kind: 'failover',
    timeline: 2,
    from: { server: 'db1', timeline: 1 },
    lossless: true,
  };
  cluster.promote(db2);
  cluster.onTimeline(db3, 2);
  cluster.stop(db1);
  cluster.at(db1, END + 8);
  db1.data.fenced = true;
  return cluster;
}

describe('a server that has diverged', () => {
  test('is rewound with no consent after a proven failover, and keeps its WAL', () => {
    const { db2, plan } = diverged();
    db2.live.connectionLimit = 3;
    expect(plan().step('rewind', 'db1')).toMatchObject({
      impact: 'destructive',
      operation: {
        source: { server: 'db2' },
        walCopy: expect.stringContaining('.diverged-wal-1-0-4000070'),
        connectionLimit: 3,
      },
      needs: expect.arrayContaining(['the rollout']),
    });
  });

  test.for([
    ['the failover was not proven', ({ record }) => (record.promotion.lossless = false), 'rewind'],
    ['it is not the timeline that was left', ({ record }) => (record.promotion.from.timeline = 0), 'rewind'],
    ['its files disprove it', ({ db1 }) => (db1.configEdited = true), 'rewind'],
    [
      'a standby had confirmed more',
      ({ db1 }) => (db1.data.storedSlots = [{ name: 'pgsteady_db3', physical: true, restart: END + 8 }]),
      'rewind',
    ],
    ['its own WAL since the fork is gone', ({ db1 }) => (db1.data.oldestWal = END + 1), 'rebuild'],
    ["the primary's is", ({ db2 }) => (db2.data.oldestWal = END + 1), 'rebuild'],
    ['a checkpoint would remove that', ({ db2, at }) => at(db2, END + 256 * MB + 1), 'rebuild'],
    ['it is astray', ({ record }) => (record.astray = ['db1']), 'rebuild'],
  ])('needs consent if %s', ([, spoil, act]) => {
    const cluster = diverged();
    spoil(cluster);
    const { asks, did, tokens: allow } = cluster.plan();
    expect(asks).toEqual([`${act} db1`]);
    expect(did.filter((step) => step.endsWith('db1'))).not.toContain('start db1');
    expect(cluster.plan({ allow }).step(act === 'rewind' ? 'rewind' : 'clone', 'db1').impact).toBe('destructive');
    cluster.at(cluster.db1, END + 16);
    expect(cluster.plan({ allow }).asks).toEqual(asks);
  });

  test.for([
    ['both still have the fork', ({ db1, db2 }) => (db1.data.oldestWal = db2.data.oldestWal = END), true],
    [
      'the archive has its WAL',
      ({ db1, setOn }) => ((db1.data.oldestWal = END + 1), setOn(db1, { restore_command: 'get' })),
      true,
    ],
    ['wal_keep_size just covers it', ({ db2, at }) => at(db2, END + 256 * MB), true],
    ['its slot holds the fork', ({ far }) => far({ restart: END }), true],
    ['its slot is beyond the fork', ({ far }) => far({ restart: END + 1 }), false],
    ['its slot is lost', ({ far }) => far({ restart: END, lost: true }), false],
    ['its slot is about to be', ({ far }) => far({ restart: END }, 600), false],
    [
      'its slot has no limit',
      ({ far }) => far({ restart: END }, 600),
      true,
      ({ replication }) => (replication.maxRetainedWal = 'unlimited'),
    ],
  ])('where %s', ([, arrange, isRewound, built]) => {
    const cluster = diverged({ built });
    const far = (slot, megabytes = 300) => {
      cluster.at(cluster.db2, END + megabytes * MB);
      cluster.addSlot(cluster.db2, 'pgsteady_db1', { physical: true, active: false, ...slot });
    };
    arrange({ ...cluster, far });
    expect(cluster.plan().did.includes('rewind db1')).toBe(isRewound);
  });

  test.for([
    ['cannot be seen', ({ db1, hide }) => hide(db1)],
    ['has left the record', ({ record }) => (record.promotion.from.server = 'db9')],
    ['has rejoined, and been edited since', ({ db1, onTimeline }) => (onTimeline(db1, 2), (db1.configEdited = true))],
  ])('is rewound on the record alone where the old primary %s', ([, arrange]) => {
    const cluster = diverged();
    cluster.onTimeline(cluster.db3, 1);
    cluster.at(cluster.db3, END + 8);
    arrange(cluster);
    expect(cluster.plan().did).toContain('rewind db3');
  });

  test('is judged by the fork of its own timeline', () => {
    const { db1, db2, db3, record, at, onTimeline, plan } = diverged();
    for (const seen of [db2, db3]) onTimeline(seen, 3);
    onTimeline(db1, 2);
    at(db1, END + 8);
    Object.assign(record.promotion, { timeline: 3, from: { server: 'db1', timeline: 2 } });
    db1.data.storedSlots = [{ name: 'pgsteady_db3', physical: true, restart: END + 1 }];
    expect(plan().did).toContain('rewind db1');
  });

  test('is rewound from the primary, whatever its upstream', () => {
    const edit = [listed(['db2', 'db3']), server('db1', { upstream: 'db3' })];
    expect(diverged({ edit }).plan().step('rewind').operation.source.server).toBe('db2');
  });

  test.for([
    ['from its timeline', ({ db2, onTimeline }) => onTimeline(db2, 3), 'rewind'],
    ['before the WAL that it keeps', ({ db1 }) => (db1.data.oldestWal = END + 8), 'rebuild'],
    [
      'from an earlier one',
      ({ db1, db3, record, onTimeline }) => {
        for (const seen of [db1, db3]) onTimeline(seen, 2, END - 8);
        record.promotion.timeline = 2;
      },
      'rebuild',
    ],
  ])('beside a primary with the lease, where it forked %s', ([, arrange, act]) => {
    const cluster = scene({ built: keys({ failover: { manager: 'repmgr' } }) });
    cluster.db1.failover.holdsLease = true;
    cluster.onTimeline(cluster.db2, 2);
    cluster.stop(cluster.db2);
    arrange(cluster);
    expect(cluster.plan().asks).toEqual([`${act} db2`]);
  });

  test('is not judged by the list that the new primary has', () => {
    const { db2, record, plan } = diverged({ built: keys({ failover: { manager: 'repmgr' } }) });
    record.synchronous = { ...record.synchronous, primary: 'db2', count: 2 };
    db2.failover.heard = { server: 'db1', epoch: 0, timeline: 1, names: 'ANY 1 (db2, db3)', level: 'on', since: 0 };
    expect(plan().did).toContain('rewind db1');
  });

  test("needs consent to strand someone else's slot, and is cloned if that is asked for", () => {
    const { db3, at, addSlot, onTimeline, plan } = diverged();
    expect(plan({ rebuild: 'db1' }).asks).toEqual(['rebuild db1']);
    onTimeline(db3, 1);
    at(db3, END + 8);
    expect(plan().did).toContain('rewind db3');
    addSlot(db3, 'cdc');
    expect(plan()).toMatchObject({
      asks: ['rewind db3'],
      refused: expect.stringContaining('Whatever reads the slot cdc there is stranded'),
    });
  });
});

describe('a rebuild', () => {
  test('cuts off whatever streams from that standby, which is then not waited for', () => {
    const { warned } = scene({ sync: false, built: server('db3', { upstream: 'db2' }) }).plan({ rebuild: 'db2' });
    expect(warned).toContain('db3 is not waited for: its upstream, db2, is a new copy');
  });

  test('that is asked for needs no token, unless it strands a slot', () => {
    const { db2, addSlot, plan } = scene();
    expect(plan({ rebuild: 'db2' }).step('clone')).toMatchObject({
      impact: 'destructive',
      parallel: true,
      operation: {
        aside: expect.stringContaining('.aside-1-'),
        source: { server: 'db1', slot: 'pgsteady_db2', catchUpWith: undefined },
      },
    });
    addSlot(db2, 'cdc');
    const allow = plan({ rebuild: 'db2' }).tokens;
    expect(plan({ rebuild: 'db2', allow }).did).toContain('clone db2');
    addSlot(db2, 'audit');
    expect(plan({ rebuild: 'db2', allow }).asks).toEqual(['rebuild db2']);
  });

  test.for([
    ['db1', {}, 'db1 is the primary'],
    ['db2', { edit: server('db2', { maintenance: true }) }, 'it is in maintenance'],
    ['db2', { size: 2 }, 'every write would stall'],
    ['db3', { edit: primary('db2') }, 'The spec also makes db2 the primary'],
    ['db2', { edit: without('db3') }, 'The spec also removes db3'],
  ])('of %s is refused, %#', ([rebuild, options, text]) => {
    expect(scene(options).plan({ rebuild })).toMatchObject({ did: [], refused: expect.stringContaining(text) });
  });

  test('of damaged data needs consent or a request, and of half-made data neither', () => {
    const { db2, record, wipe, plan } = scene();
    wipe(db2, { kind: 'damaged', cause: 'no control file' });
    const { asks, tokens: allow } = plan();
    expect(asks).toEqual(['rebuild db2']);
    for (const options of [{ allow }, { rebuild: 'db2' }])
      expect(plan(options).step('clone')).toMatchObject({
        impact: 'destructive',
        operation: { aside: `${db2.server.dataDir}.aside` },
      });
    record.promotion.epoch++;
    expect(plan({ allow }).asks).toEqual(asks);
    wipe(db2, { kind: 'unfinished' });
    expect(plan().step('clone')).toMatchObject({ impact: 'none', operation: { aside: expect.any(String) } });
    wipe(db2);
    expect(plan().step('clone').operation.aside).toBeUndefined();
  });

  test('is offered after a failed start, which is tried again meanwhile', () => {
    const { db2, at, stop, plan } = scene();
    db2.startFailure = 'PANIC';
    expect(plan().warned).toBe('');
    stop(db2);
    const { did, warnings } = plan();
    const allow = warnings.flatMap(({ token }) => token ?? []);
    expect([did, allow]).toEqual([['start db2'], [expect.stringContaining('rebuild:orders/db2@')]]);

    expect(plan({ allow })).toMatchObject({ did: expect.arrayContaining(['clone db2']), warned: '' });
    at(db2, END - 8);
    expect(plan({ allow }).did).toEqual(['start db2']);
  });

  test('is refused for an empty server while another streams under its name', () => {
    const { db1, db2, wipe, plan } = scene();
    db1.live.slots.find(({ name }) => name === 'pgsteady_db2').active = true;
    wipe(db2);
    expect(plan()).toMatchObject({
      did: [],
      refused: expect.stringContaining('another server streams under its name'),
    });
    wipe(db2, { kind: 'unfinished' });
    expect(plan().did).toContain('clone db2');
  });

  test.for([
    ['its upstream has none of it', () => undefined, ['rebuild db2']],
    ['its upstream has just enough', ({ db1 }) => (db1.data.oldestWal = END), []],
    ['its slot keeps it', ({ slot }) => (slot.restart = END), []],
    ['its slot is further on', ({ slot }) => (slot.restart = END + 8), ['rebuild db2']],
    ['its slot is lost', ({ slot }) => Object.assign(slot, { restart: END, lost: true }), ['rebuild db2']],
    ["only another's slot keeps it", ({ db1 }) => (db1.live.slots.reverse()[0].restart = END), ['rebuild db2']],
    ['it streams', ({ db2, db3 }) => (db2.live.receiver = db3.live.receiver), []],
    ['it has a backlog', ({ db2 }) => (db2.live.recovery = 'paused'), []],
    ['the archive may have it', ({ db2 }) => (db2.backup.archiveLacksNext = false), []],
  ])('of a standby that is behind, where %s', ([, arrange, asks]) => {
    const cluster = scene({ built: ARCHIVE });
    const { db1, db2 } = cluster;
    cluster.at(db1, END + 32 * MB);
    [db1.data.oldestWal, db2.live.receiver, db2.backup.archiveLacksNext] = [END + 8, undefined, true];
    arrange({ ...cluster, slot: db1.live.slots[0] });
    const { asks: asked, tokens: allow } = cluster.plan();
    expect(asked).toEqual(asks);
    db2.data.position--;
    if (asks.length > 0) expect(cluster.plan({ allow }).asks).toEqual(asks);
  });
});

test.for([
  [16 * MB, false],
  [16 * MB + 1, true],
])(
  'after a failover, a stopped standby that is %i bytes behind what is kept is not waited for',
  ([behind, isDoubted]) => {
    const { db3, at, stop, consented } = crashed({ built: settings({ wal_keep_size: 0 }) });
    stop(db3);
    at(db3, END - behind);
    expect(consented().warned.includes('db3 is not waited for')).toBe(isDoubted);
  },
);

describe('a new standby', () => {
  test('needs the architecture of its primary, and consent for another C library', () => {
    const { db1, db4, plan } = scene({ edit: newServer(4) });
    db4.host.libc = 'glibc 2.41';
    const { asks, did, refused, tokens: allow } = plan();
    expect([asks, did.includes('clone db4'), refused]).toEqual([
      ['collation db4'],
      false,
      expect.stringContaining('any collation that a column'),
    ]);
    expect(plan({ allow }).did).toContain('clone db4');
    [db4.host.libc, db1.live.versionedLocales] = ['musl', ['de_DE']];
    expect(plan({ allow }).refused).toContain('text in de_DE may sort differently');
    db4.host.machine = 'Linux aarch64';
    expect(plan()).toMatchObject({ did: [], refused: expect.stringContaining("must have the primary's architecture") });
  });

  test.for([
    ['C', []],
    ['en_US.UTF-8', ['collation db2']],
  ])('of a new cluster in %s, on another C library', ([locale, asks]) => {
    const { db2, plan } = scene({ empty: true, edit: (document) => (document.postgres.initdb = { locale }) });
    db2.host.libc = 'musl';
    expect(plan().asks).toEqual(asks);
    expect(plan().did.includes('clone db2')).toBe(asks.length === 0);
    expect(plan().warned.includes('does not depend on that')).toBe(asks.length === 0);
  });

  test('is copied from its cloneFrom only if that streams, and no failover relies on such a copy of a listed one', () => {
    const { db2, db3, wipe, plan } = scene({ edit: server('db3', { cloneFrom: 'db2' }) });
    wipe(db3);
    const { did, step } = plan();
    expect(step('clone').operation.source).toMatchObject({ server: 'db2', slot: undefined, catchUpWith: 'db1' });
    expect(did.slice(0, 2)).toEqual(['record db1', 'clone db3']);
    expect(step('record').operation.write.record.synchronous).toBeUndefined();
    for (const live of [{ recovery: 'paused' }, { recovery: 'waiting', receiver: undefined }]) {
      Object.assign(db2.live, live);
      expect(plan()).toMatchObject({
        did: ['clone db3', 'start db3'],
        warned: expect.stringContaining('its cloneFrom, db2, is not streaming'),
      });
    }
  });

  test('is let in by its source first, and verifies that', () => {
    const { did, step } = scene({ built: keys({ tls: {} }), edit: newServer(4, { cloneFrom: 'db2' }) }).plan();
    expect(did.slice(0, did.indexOf('clone db4'))).toContain('configure db2');
    expect(step('clone').operation.source.security).toMatchObject({ sslmode: 'verify-full' });
  });

  test('is restored from a backup where the spec says so, and only data that is there makes way', () => {
    const built = [
      keys({ backup: { repository: { path: '/mnt/repo' } } }),
      server('db2', { cloneFrom: { backup: 'latest' } }),
    ];
    const { db2, wipe, plan } = scene({ built });
    expect(plan({ rebuild: 'db2' }).step('clone-backup').operation.aside).toContain('.aside-1-');
    wipe(db2);
    expect(plan().step('clone-backup').operation.aside).toBeUndefined();
  });

  test('is not copied from a server in maintenance, and may be copied from the primary past its upstream', () => {
    const source = (edit) => scene({ edit }).plan().step('clone').operation.source;
    expect(source([newServer(4, { cloneFrom: 'db2' }), server('db2', { maintenance: true })]).server).toBe('db1');
    expect(source(newServer(4, { cloneFrom: 'db1', upstream: 'db2' }))).toMatchObject({
      server: 'db1',
      slot: undefined,
      catchUpWith: undefined,
    });
    expect(source(newServer(4, { upstream: 'db2' }))).toMatchObject({
      server: 'db2',
      slot: 'pgsteady_db4',
      catchUpWith: undefined,
    });
  });
});

describe('a restart', () => {
  const BUFFERS = settings({ shared_buffers: '256MB' });
  const CASCADE = [listed(['db1', 'db2']), server('db3', { upstream: 'db2' })];

  test('goes from the leaves up, keeps the quorum, and waits for those that stream', () => {
    const planned = scene({ size: 4, built: [CASCADE, listed(['db1', 'db2', 'db4'])].flat(), edit: BUFFERS }).plan();
    expect(restartsIn(planned)).toEqual(['restart db3', 'restart db2', 'restart db4', 'restart db1']);
    expect(planned.step('restart', 'db2')).toMatchObject({
      impact: 'standby-restart',
      reason: 'shared_buffers; standbys go first, so that a bad value never reaches the primary; db4 keeps the quorum',
      operation: {
        keep: { standbys: ['db4'] },
        followers: ['db3'],
        upstream: 'db1',
        freshCheckpoint: true,
        lowering: undefined,
      },
    });
    expect(planned.step('restart', 'db1')).toMatchObject({
      impact: 'write-pause',
      operation: { followers: ['db2', 'db4'] },
    });
  });

  test('waits for no standby that is paused, delayed or cut off, and checkpoints no primary in maintenance', () => {
    const { db2, db4, plan } = scene({
      size: 5,
      sync: false,
      built: server('db3', { delay: '1h' }),
      edit: server('db1', { maintenance: true }),
    });
    db2.live.recovery = 'paused';
    db4.live.receiver = undefined;
    const { step } = plan({ restart: ['db2', 'db3', 'db4', 'db5'] });
    expect(['db3', 'db4', 'db5'].map((name) => step('restart', name).operation)).toMatchObject([
      { upstream: undefined, freshCheckpoint: false },
      { upstream: undefined, freshCheckpoint: false },
      { upstream: 'db1', freshCheckpoint: false },
    ]);
    expect(step('restart', 'db2').reason).toBe('it was asked for; this ends the pause of its replay');
  });

  test('that is asked for touches only that server, and is no switchover or removal', () => {
    expect(restartsIn(scene({ edit: BUFFERS }).plan({ restart: ['db2'] }))).toEqual(['restart db2']);
    expect(scene({ edit: primary('db2') }).plan({ restart: ['db3'] }).did).toEqual([]);
  });

  test('is due for a new walDir, and for an argument that overrides the files', () => {
    expect(
      scene({ edit: server('db1', { walDir: '/wal' }) })
        .plan()
        .step('restart', 'db1').reason,
    ).toContain('for as long as its WAL takes to copy');
    const { db2, plan } = scene();
    db2.commandLine = { work_mem: '1MB' };
    expect(plan().step('restart', 'db2').reason).toMatch(/^work_mem; db3/);
  });

  test('of the primary is left to the user under manual, and written once', () => {
    const { db1, plan } = scene({ size: 1, sync: false, edit: [BUFFERS, restartBy('manual')] });
    expect(plan()).toMatchObject({
      did: ['configure db1'],
      warned: expect.stringContaining('db1 needs a restart for shared_buffers'),
    });
    db1.written = { ...db1.written, settings: plan().step('configure').operation.config.settings };
    db1.live.pendingRestart = ['shared_buffers'];
    expect(plan().did).toEqual([]);
    expect(plan({ restart: ['db1'] }).did).toEqual(['restart db1']);
  });

  test.for([
    ['manual', { shared_buffers: '256MB' }],
    ['in-place', { shared_buffers: '256MB', max_connections: '200' }],
  ])('under %s, no higher limit is in the files of the primary before the standbys have it', ([mode, staged]) => {
    const edit = [BUFFERS, settings({ max_connections: 200 }), restartBy(mode)];
    const { db1, plan } = scene({ size: 2, sync: false, edit });
    db1.written = { ...db1.written, settings: { ...db1.written.settings, ...staged } };
    const { did, step } = plan();
    expect(did.slice(0, 2)).toEqual(['configure db1', 'restart db2']);
    expect(step('configure').operation.config.settings.max_connections).toBeUndefined();
  });

  test('by switchover says that a limit cannot fall that way, and needs no more standbys than confirm', () => {
    const lower = scene({ built: restartBy('switchover'), edit: settings({ max_connections: 50 }) });
    expect(lower.plan().warned).toContain('max_connections can fall only on a primary');
    const pair = scene({ size: 2, built: restartBy('switchover') });
    expect(restartsIn(pair.plan({ restart: ['db1'] }))).toEqual(['switchover db2', 'switchover db1']);
  });

  test('by switchover passes over a standby that cascades', () => {
    const built = [restartBy('switchover'), CASCADE, server('db3', { priority: 200 })].flat();
    expect(restartsIn(scene({ built }).plan({ restart: ['db1'] }))).toEqual(['switchover db2', 'switchover db1']);
  });

  test('of a primary whose archiving is stalled needs consent, and the standbys go on', () => {
    const cluster = scene({ built: ARCHIVE, edit: BUFFERS });
    stalled(cluster);
    expect(cluster.plan().asks).toEqual(['unarchived db1']);
    expect(restartsIn(cluster.plan())).toEqual(['restart db2', 'restart db3']);
  });

  test.for([
    [() => undefined, [], ['switchover db3', 'switchover db1']],
    [({ db3 }) => (db3.live.recovery = 'paused'), [], ['switchover db2', 'switchover db1']],
    [() => undefined, [server('db2', { priority: 0 }), server('db3', { promotable: false })], ['restart db1']],
    [({ db1, addSlot }) => addSlot(db1, 'cdc'), [], ['restart db1']],
    [({ db1 }) => (db1.data.hasUnlogged = true), [], ['restart db1']],
    [() => undefined, settings({ max_connections: 50 }), ['restart db1']],
  ])('by switchover takes the fittest stand-in, or else is in place and says why, %#', ([spoil, edit, steps]) => {
    const cluster = scene({ built: [restartBy('switchover'), server('db3', { priority: 200 })], edit });
    spoil(cluster);
    const planned = cluster.plan({ restart: ['db1'] });
    expect(restartsIn(planned)).toEqual(steps);
    expect(planned.warned.includes('restarts in place')).toBe(steps.length === 1);
  });

  test.for([
    [1, ['restart db2']],
    [0, ['restart db2']],
    [-1, []],
  ])('a delayed standby gets a lower limit only once its delay has passed: %d ms after', ([past, steps]) => {
    const { db1, db2, setOn, plan } = scene({ size: 2, sync: false, built: server('db2', { delay: '1h' }) });
    setOn(db2, { max_connections: '200' });
    db1.live.startedAt = NOW - 3_600_000 - past;
    expect(restartsIn(plan())).toEqual(steps);
    expect(plan().warned.includes('until its delay has passed, at about 2027-01-01T00:00:00Z')).toBe(
      steps.length === 0,
    );
  });
});

describe('a switchover', () => {
  const toDb2 = (options = {}) => scene({ ...options, edit: [primary('db2'), options.edit ?? []].flat() });

  test.for([
    ['db1 is in maintenance', { edit: server('db1', { maintenance: true }) }, () => undefined],
    ['it cannot be reached', {}, ({ db2, hide }) => hide(db2)],
    ['Run pg_wal_replay_resume', {}, ({ db2 }) => (db2.live.recovery = 'paused')],
    ['it is still delayed', {}, ({ db2, setOn }) => setOn(db2, { recovery_min_apply_delay: '5s' })],
    ['its replay is 16 MB behind', {}, ({ db1, at }) => at(db1, END + 16 * MB + 1)],
    ['it is not streaming from db1', {}, ({ db2 }) => (db2.live.receiver = undefined)],
    ['too few of its listed standbys', { built: listed(['db2', 'db3']) }, ({ db3, hide }) => hide(db3)],
    [
      'too few of its listed standbys',
      { size: 3, sync: { count: 1 }, edit: without('db1') },
      ({ db3 }) => (db3.live.receiver = undefined),
    ],
  ])('is refused where "%s", %#', ([text, options, spoil]) => {
    const cluster = toDb2(options);
    spoil(cluster);
    expect(cluster.plan()).toMatchObject({ did: [], refused: expect.stringContaining(text) });
  });

  test("goes by the primary's word for the lag, where that is later", () => {
    const { db1, at, plan } = toDb2();
    at(db1, END + 17 * MB);
    db1.live.senders = [{ application: 'db3', replay: END + 17 * MB }];
    expect(plan().did).toEqual([]);
    db1.live.senders.push({ application: 'db2', replay: END + MB });
    expect(plan().did).toContain('switchover db2');
  });

  test.for([
    ['strand db1:db2', {}, ({ db1, addSlot }) => addSlot(db1, 'cdc')],
    ['unlogged db1:db2', {}, ({ db1 }) => (db1.data.hasUnlogged = true)],
    ['unarchived db1', { built: ARCHIVE }, stalled],
  ])('needs the consent "%s"', ([act, options, spoil]) => {
    const cluster = toDb2(options);
    spoil(cluster);
    expect(cluster.plan()).toMatchObject({ did: [], asks: [act] });
    expect(cluster.consented()).toMatchObject({
      did: expect.arrayContaining(['switchover db2']),
      warned: expect.stringMatching(/strands|empties|stalled/),
    });
  });

  test('that strands one slot has no consent for a second', () => {
    const { db1, addSlot, plan } = toDb2();
    addSlot(db1, 'cdc');
    const allow = plan().tokens;
    addSlot(db1, 'audit');
    expect(plan({ allow }).did).toEqual([]);
  });

  test('records a lossless promotion, and leaves the servers both ways to end it', () => {
    const { db4, plan } = toDb2({
      size: 6,
      built: [server('db5', { upstream: 'db3' }), listed(['db1', 'db2', 'db3'])],
      edit: server('db6', { maintenance: true }),
    });
    db4.live.recovery = 'paused';
    const { did, step } = plan();
    expect(step('switchover')).toMatchObject({
      impact: 'write-pause',
      reason: expect.stringContaining('for under a second'),
      needs: expect.arrayContaining(['the rollout']),
      operation: {
        followers: ['db3'],
        link: expect.stringContaining('192.0.2.2'),
        write: {
          record: {
            promotion: { kind: 'switchover', timeline: 2, lossless: true, from: { server: 'db1', timeline: 1 } },
          },
        },
        comeback: {
          startup: { asPrimary: true, moveWal: false },
          write: { record: { promotion: { server: 'db1', kind: 'reinstated' } } },
        },
        asStandby: { asPrimary: false },
      },
    });
    expect(did[did.indexOf('switchover db2') + 1]).toBe('start db1');
  });

  test('leaves a standby that cascades from a bystander streaming', () => {
    const built = [listed(['db1', 'db2', 'db3']), server('db4', { upstream: 'db3' })];
    const { did, warned } = toDb2({ size: 4, built }).plan();
    expect([did.includes('switchover db2'), warned]).toEqual([true, '']);
  });

  test('moves only the standbys of the new primary, and first makes their slots', () => {
    const built = [listed(['db1', 'db2']), server('db3', { upstream: 'db1' }), server('db6', { delay: '1h' })];
    const { db7, hide, plan } = toDb2({ size: 6, built, edit: [without('db5'), newServer(7)] });
    hide(db7);
    const { did, steps, step, warned } = plan();
    const slots = steps.slice(0, did.indexOf('switchover db2')).filter(({ action }) => action === 'create-slot');
    expect(slots.map(({ server: name, operation }) => `${name} ${operation.slot}`)).toEqual(
      ['db1', 'db4', 'db6'].map((name) => `db2 pgsteady_${name}`),
    );
    expect(step('switchover')).toMatchObject({
      operation: { followers: ['db4'] },
      reason: expect.stringContaining('until db1 is back'),
    });
    expect(warned.match(/db\d(?= is not streaming)/g)).toEqual(['db5']);
  });

  test('and back is onto a later timeline each time', () => {
    const { steps } = scene({ built: restartBy('switchover') }).plan({ restart: ['db1'] });
    const promotions = steps.flatMap(({ action, operation }) =>
      action === 'switchover' ? operation.write.record.promotion : [],
    );
    expect(promotions).toMatchObject([
      { timeline: 2, from: { timeline: 1 } },
      { timeline: 3, from: { timeline: 2 } },
    ]);
  });

  test('says when commits wait for the old primary, and when the new list is weaker', () => {
    expect(toDb2({ size: 2 }).plan().step('switchover').reason).toContain('until db1 is back');
    const { plan } = toDb2({ sync: false, built: server('db2', { settings: { synchronous_commit: 'off' } }) });
    expect(plan().warned).toContain('goes from on to off');
  });

  test('pauses repmgrd first, and installs a new minor version before the old primary stops', () => {
    const minor = (version) => (document) => (document.postgres.minorVersion = version);
    const { did } = toDb2({
      built: [keys({ failover: { manager: 'repmgr' } }), minor('17.1')],
      edit: minor('17.2'),
    }).plan();
    expect(did[did.indexOf('switchover db2') - 1]).toBe('upgrade db1');
    const paused = toDb2({ built: keys({ failover: { manager: 'repmgr' } }) }).plan().did;
    expect(paused[paused.indexOf('switchover db2') - 1]).toBe('pause-failover db1');
  });
});
