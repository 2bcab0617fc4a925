// What a switchover, a failover and a reinstatement wait for, and what they do when a server lets them down.
import { describe, expect, test } from 'vitest';
import { END } from './scene.ts';
import { MAX_LAG, TIMEOUT_MS, fails, hasBug, isGone, senderTo, stage } from './stage.ts';

const write = (name, servers) => ({ servers, record: { name, promotion: { epoch: 4, from: { timeline: 1 } } } });
const SWITCHOVER = {
  action: 'switchover',
  from: 'db1',
  followers: ['db3'],
  link: 'link',
  write: write('new', ['db2']),
  comeback: { write: write('back', ['db2', 'db1', 'db3']), startup: { asPrimary: true } },
};
const BEGUN = ['openHandover db2', 'openHandover db1', 'writeRecord db2'];
const RETURN = ['writeRecord db1', 'stop db1', 'unfence db1', 'start db1', 'writeRecord db3', 'writeRecord db2'];

describe('a switchover', () => {
  test('stops the primary only once the promotion is on record, and waits for the followers to move', async () => {
    const { db2, at, run, did, callsOf, now } = stage();
    at(500, () => (db2.state.senders = [senderTo('db3')]));
    expect(await run('db2', SWITCHOVER)).toBeUndefined();
    expect(did()).toEqual([...BEGUN, 'promote db2', 'demote db1']);
    expect(callsOf('openHandover db1')[0].args[0]).toMatchObject({ epoch: 4, source: 'db1', target: 'db2' });
    expect(callsOf('checkpoint db3')).not.toEqual([]);
    expect(now()).toBeCloseTo(500, -2);
  });

  test("moves the target's slots no further than their readers are", async () => {
    const { db1, run, callsOf } = stage();
    db1.state.slots = [
      { name: 'pgsteady_db3', physical: true, active: true, restart: END - 5 },
      { name: 'idle', physical: true, active: false, restart: END - 7 },
      { name: 'feed', physical: false, active: true, restart: END - 9 },
    ];
    await run('db2', SWITCHOVER);
    expect(callsOf('advanceSlot db2').map(({ args }) => args)).toEqual([
      ['pgsteady_db3', END - 5],
      ['pgsteady_db1', END],
    ]);
  });

  test('waits a second at most for the last follower', async () => {
    const { db2, run, now } = stage();
    db2.state.senders = [senderTo('db2')];
    expect(await run('db2', { ...SWITCHOVER, followers: ['db3', 'db2'] })).toBeUndefined();
    expect(now()).toBeCloseTo(1000, -2);
  });

  test.for([
    ['the target does not stream', ({ db2 }) => (db2.state.receiver = undefined), 'db2 does not stream from db1'],
    ['a follower does not stream', ({ db3 }) => (db3.state.receiver = undefined), 'db3 does not stream from db1'],
    ['the target lags', ({ db2 }) => (db2.state.replay = END - MAX_LAG - 1), 'db2 to catch up'],
    ['a follower lags', ({ db3 }) => (db3.state.replay = END - MAX_LAG - 1), 'db3 to catch up'],
    [
      'the target is paused at the last moment',
      ({ db2, db3, at }) => {
        db3.state.replay = 0;
        at(60_000, () => ([db3.state.replay, db2.state.recovery] = [END, 'paused']));
      },
      'Replay on db2 has been paused',
    ],
  ])('does not begin if %s', async ([, arrange, message]) => {
    const staged = stage();
    arrange(staged);
    expect((await staged.run('db2', SWITCHOVER)).message).toContain(message);
    expect(staged.did()).toEqual([]);
  });

  test.for([
    [TIMEOUT_MS, 10_000],
    [4000, 4000],
  ])('gives the target %i ms, or ten seconds, to get past the last record', async ([timeoutMs, waited]) => {
    const { db1, context, run, did, callsOf, now } = stage();
    context.rollout.timeoutMs = timeoutMs;
    db1.does.demote = () => END;
    expect((await run('db2', SWITCHOVER)).message).toContain('db1 is the primary again');
    expect(did()).toEqual([...BEGUN, 'promote db2', 'demote db1', ...RETURN]);
    expect(callsOf('stop db1')[0].args).toEqual([false]);
    expect(callsOf('writeRecord db3')[0].args[0].name).toBe('back');
    expect(now()).toBeCloseTo(waited, -3);
  });

  test('is not interrupted while writes are paused', async () => {
    const { db1, db2, context, at, run, now } = stage();
    db1.does.demote = () => ((context.signal = AbortSignal.abort()), END);
    db2.does.promote = (beforehand) => beforehand();
    at(100, () => (db2.state.replay = END + 1));
    at(200, () => (db2.state.inRecovery = false));
    at(400, () => (db2.state.senders = [senderTo('db3')]));
    expect(await run('db2', SWITCHOVER)).toBeUndefined();
    expect(now()).toBeGreaterThanOrEqual(400);
  });

  test('that fails before the stop leaves the primary running', async () => {
    const { db1, db2, run, did } = stage();
    db2.does.writeRecord = fails('no room');
    expect((await run('db2', SWITCHOVER)).message).toContain('db1 is the primary again');
    expect(did()).toEqual([...BEGUN, 'writeRecord db1', 'writeRecord db3', 'writeRecord db2']);
    db1.does.writeRecord = fails('nor here');
    expect((await run('db2', SWITCHOVER)).message).toContain('db1 was not stopped. On db2: nor here');
  });

  /** The promotion is sent, and nothing more is heard of it. */
  function unanswered() {
    const staged = stage();
    staged.db2.does.promote = async (beforehand) => (await beforehand(), fails('no answer')());
    return staged;
  }

  test('stops a target that may yet promote before the primary returns', async () => {
    const { run, did, callsOf } = unanswered();
    expect((await run('db2', SWITCHOVER)).message).toContain('db1 is the primary again');
    expect(did()).toEqual([...BEGUN, 'promote db2', 'demote db1', 'stop db2', ...RETURN]);
    expect(callsOf('stop db2')[0].args).toEqual([false]);
  });

  test.for([{ fenced: false }, { timeline: 2 }, { kind: 'unfinished' }])(
    'leaves the primary fenced if the stopped target shows %o',
    async (data) => {
      const { db2, run, did } = unanswered();
      Object.assign(db2.data, data);
      expect((await run('db2', SWITCHOVER)).message).toMatch(/db1 stays fenced.*db2 had been promoted after all/);
      expect(did()).not.toContain('unfence db1');
    },
  );

  test.for([
    [3, fails('too many clients'), false],
    [4, fails('too many clients'), true],
    [1, isGone, true],
  ])('takes %i unanswered questions to the target as it should', async ([count, failure, isStopped]) => {
    const { db2, run, did } = stage();
    let asked = 0;
    db2.does.replay = () => (!db2.state.inRecovery && ++asked <= count ? failure() : db2.state);
    await run('db2', SWITCHOVER);
    expect(did().includes('stop db2')).toBe(isStopped);
    expect(asked).toBe(isStopped ? count : count + 1);
  });

  test('does nothing more after an error that it does not understand', async () => {
    const { db1, run, did } = stage();
    db1.does.demote = hasBug;
    expect(await run('db2', SWITCHOVER)).toBeInstanceOf(TypeError);
    expect(did().at(-1)).toBe('demote db1');
    Object.assign(db1.does, { demote: fails('stuck'), stop: hasBug });
    expect(await run('db2', SWITCHOVER)).toBeInstanceOf(TypeError);
  });

  test('does not hide a bug in the wait for the followers', async () => {
    const { db2, run } = stage();
    db2.does.replication = () => (db2.state.inRecovery ? db2.state : hasBug());
    expect(await run('db2', SWITCHOVER)).toBeInstanceOf(TypeError);
  });
});

describe('the record', () => {
  const RECORD = { action: 'record', write: write('new', ['db2', 'db3']) };
  const old = { streaming: true, host: '192.0.2.1', port: 5432 };

  test.for([
    [old, false],
    [{ ...old, streaming: false }, true],
    [{ ...old, host: '192.0.2.2' }, true],
    [{ ...old, port: 5433 }, true],
    [undefined, true],
  ])('of a failover is not written once a standby streams from the old primary: %j', async ([receiver, isWritten]) => {
    const { db3, run, did } = stage();
    db3.state.receiver = receiver;
    const unlessStreaming = { standbys: ['db2', 'db3'], from: 'db1', address: old.host, port: old.port };
    expect((await run('db2', { ...RECORD, unlessStreaming })) === undefined).toBe(isWritten);
    expect(did()).toEqual(isWritten ? ['writeRecord db2', 'writeRecord db3'] : []);
  });

  test('of a guarantee waits until the standbys hold all that was written, and then seals the files', async () => {
    const { db1, run, did } = stage();
    const confirm = { primary: 'db1', count: 2, standbys: ['db2', 'db3'] };
    db1.state.senders[1].flush = END - 1;
    await run('db1', { ...RECORD, confirm, seal: true });
    expect(did()).toEqual([]);
    db1.state.senders[1].flush = END;
    await run('db1', { ...RECORD, confirm });
    expect(did()).not.toContain('sealConfig db1');
    await run('db1', { ...RECORD, confirm, seal: true });
    expect(did().slice(2)).toEqual(['sealConfig db1', 'writeRecord db2', 'writeRecord db3']);
  });
});

describe('a failover', () => {
  const FAILOVER = { action: 'failover', write: write('new', ['db2']), atLeastAsFarAs: ['db3'], atLeast: END };
  const catchUp = { from: { db3: 'from db3' }, cutOff: 'cut off' };
  const PROMOTED = ['writeRecord db2', 'promote db2'];

  function cutOff() {
    const staged = stage();
    staged.db2.state.receiver = staged.db3.state.receiver = undefined;
    return staged;
  }

  test('promotes a target that is as far as any, and fetches nothing', async () => {
    const { run, did } = cutOff();
    expect(await run('db2', { ...FAILOVER, catchUp })).toBeUndefined();
    expect(did()).toEqual(PROMOTED);
  });

  test.for([{ receiver: {} }, { recovery: 'replaying' }, { inRecovery: false }])(
    'takes no position from a standby that shows %o',
    async (state) => {
      const { db3, run, did } = cutOff();
      Object.assign(db3.state, state);
      expect((await run('db2', FAILOVER)).message).toContain('db3 to replay all of the WAL that it has');
      expect(did()).toEqual([]);
    },
  );

  test.for([
    ['db3', END + 1, {}],
    ['db3', END + 1, { catchUp: { from: {} } }],
    ['a stopped server', END, { atLeast: END + 1 }],
  ])('does not promote once %s is seen to be ahead', async ([name, replay, keys]) => {
    const { db3, run, did } = cutOff();
    db3.state.replay = replay;
    expect((await run('db2', { ...FAILOVER, ...keys })).message).toContain(`${name} is further ahead than db2`);
    expect(did()).toEqual([]);
  });

  test.for([END + 8, END + 7])('fetches from the furthest standby, and is cut off again, at %i', async (reached) => {
    const { db1, db2, db3, at, run, did, callsOf } = cutOff();
    Object.assign(db1.state, db2.state, { replay: END + 4 });
    db3.state.replay = END + 8;
    at(100, () => (db2.state.replay = reached));
    await run('db2', { ...FAILOVER, atLeastAsFarAs: ['db1', 'db3'], catchUp });
    expect(callsOf('configure db2').flatMap(({ args }) => args)).toEqual(['from db3', 'cut off']);
    expect(did().slice(2)).toEqual(reached === END + 8 ? PROMOTED : []);
  });
});

describe('a reinstatement', () => {
  const REINSTATE = { action: 'reinstate', write: write('back', ['db1']) };
  const unpromoted = { server: 'db2', timeline: 1 };

  test.for([
    ['still runs', {}, {}, ['writeRecord db1']],
    ['is stopped', { isStopped: true }, {}, ['stop db1', 'writeRecord db1']],
    ['is fenced as it runs', { unfence: true }, {}, ['writeRecord db1', 'unfence db1']],
    [
      'is fenced and stopped',
      { unfence: true, isStopped: true, unpromoted },
      { replay: fails('not running') },
      ['stop db2', 'writeRecord db1', 'stop db1', 'unfence db1'],
    ],
    [
      'came up as a standby',
      { unfence: true },
      { replay: () => ({ inRecovery: true }) },
      ['writeRecord db1', 'stop db1', 'unfence db1'],
    ],
  ])('of a primary that %s', async ([, keys, does, expected]) => {
    const { db1, run, did, callsOf } = stage();
    Object.assign(db1.does, does);
    expect(await run('db1', { ...REINSTATE, ...keys })).toBeUndefined();
    expect(did()).toEqual(expected);
    expect(callsOf('stop db1').flatMap(({ args }) => args)).not.toContain(true);
  });

  test('is called off if the target had been promoted', async () => {
    const { db2, run, did } = stage();
    db2.data.timeline = 2;
    expect((await run('db1', { ...REINSTATE, unfence: true, unpromoted })).message).toContain('promoted after all');
    expect(did()).toEqual(['stop db2']);
  });
});
