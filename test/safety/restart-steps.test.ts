// What a restart waits for before and after, and when it is undone.
import { describe, expect, test } from 'vitest';
import { awaitCaughtUp, awaitQuorum, awaitReplayed, awaitStreaming } from '../../src/core/apply/gates.ts';
import { LIMITS } from '../../src/postgres/catalogue.ts';
import { PAGE_BYTES } from '../../src/postgres/wal.ts';
import { END, MB } from './scene.ts';
import { MAX_LAG, TIMEOUT_MS, isGone, senderTo, stage } from './stage.ts';

const settings = { max_connections: '200', ssl: 'on' };
const startup = { config: { settings }, fallback: { max_connections: '100', ssl: 'off' }, moveWal: true };
const STANDBY = { action: 'restart', startup, primary: 'db1', upstream: 'db1', followers: [] };
const PRIMARY = {
  action: 'restart',
  startup: { ...startup, asPrimary: true },
  primary: 'db1',
  followers: ['db2', 'db3'],
};
const limits = (value) => Object.fromEntries(LIMITS.map((name) => [name, value]));

describe('a restart', () => {
  test.for([
    ['db2', STANDBY, ['checkpoint db2', 'start db2']],
    ['db2', { ...STANDBY, freshCheckpoint: true }, ['checkpoint db1', 'checkpoint db2', 'start db2']],
    ['db1', PRIMARY, ['checkpoint db1', 'fillWalSegment db1', 'checkpoint db1', 'start db1', 'checkpoint db1']],
  ])('of %s is made short by checkpoints, %#', async ([name, operation, expected]) => {
    const { run, did } = stage();
    expect(await run(name, operation)).toBeUndefined();
    expect(did({ all: true })).toEqual(expected);
  });

  test('pauses clients for a primary only, and only once its files are checked', async () => {
    const { context, run, did } = stage();
    const pauses = [];
    const holder = {
      whileDrained: (_context, _hold, work) => work(),
      withPause: (_context, _hold, work) => work(() => pauses.push(did().at(-1))),
    };
    context.clientHolders = new Map([['proxy', holder]]);
    await run('db2', { ...STANDBY, clients: { by: 'proxy' } });
    await run('db1', { ...PRIMARY, clients: { by: 'proxy' } });
    expect(pauses).toEqual(['start db1']);
  });

  test.for([
    ['it has not replayed the change', { replay: END - 1 }, {}, 'db2 to replay what db1 has written'],
    ['one limit is still higher', {}, { limits: { ...limits(5), max_wal_senders: 6 } }, 'the lower limits'],
    ['its control file is gone', {}, { kind: 'empty', limits: undefined }, 'the lower limits'],
    ['nothing stands in the way', {}, {}, undefined],
  ])('with lower limits, where %s', async ([, state, data, awaited]) => {
    const { db2, run, did } = stage();
    Object.assign(db2.state, state);
    Object.assign(db2.data, { limits: limits(5) }, data);
    const error = await run('db2', { ...STANDBY, lowering: limits(5) });
    expect(error?.message).toEqual(awaited && expect.stringContaining(awaited));
    expect(did()).toEqual(awaited ? [] : ['start db2']);
  });

  test('waits for no replay of a standby that has no upstream', async () => {
    const { db2, run } = stage();
    Object.assign(db2.state, { replay: 0, receiver: undefined });
    db2.data.limits = limits(5);
    expect(await run('db2', { ...STANDBY, upstream: undefined, lowering: limits(5) })).toBeUndefined();
  });

  test('waits for the others to carry commits first, and for the standby to catch up afterwards', async () => {
    const { db1, db2, run, did } = stage();
    db2.state.replay = 0;
    expect((await run('db2', STANDBY)).message).toContain('db2 to catch up');
    db1.state.senders.pop();
    const keep = { primary: 'db1', count: 1, standbys: ['db3'] };
    expect((await run('db2', { ...STANDBY, keep })).message).toContain('1 standby of db3 to keep up');
    expect(did()).toEqual(['start db2']);
  });

  test.for([
    ['db2', STANDBY],
    ['db1', PRIMARY],
  ])('of %s is undone if nothing streams, but for its limits', async ([name, operation]) => {
    const { db1, run, callsOf } = stage();
    db1.state.senders = [];
    expect((await run(name, operation)).message).toContain('running again, with its last good configuration');
    expect(callsOf(`start ${name}`)[1].args[0]).toEqual({
      ...operation.startup,
      config: { settings: { max_connections: '200', ssl: 'off' } },
      fallback: settings,
      moveWal: false,
    });
  });

  test.for([
    ['one standby streams', ({ db1 }) => db1.state.senders.pop(), {}, 'db3 does not stream'],
    ['a host is gone', ({ db1, db3 }) => ((db1.state.senders = []), (db3.does.replication = isGone)), {}, 'db2 does'],
    [
      'only a limit was taken out',
      ({ db1 }) => (db1.state.senders = []),
      { fallback: { ssl: 'on', max_wal_senders: '5' } },
      'db2 does',
    ],
    ['only limits changed', ({ db1 }) => (db1.state.senders = []), { fallback: { ssl: 'on' } }, 'db2 does'],
  ])('is not undone if %s', async ([, arrange, keys, message]) => {
    const staged = stage();
    arrange(staged);
    const error = await staged.run('db1', { ...PRIMARY, startup: { ...PRIMARY.startup, ...keys } });
    expect(error.message).toContain(message);
    expect(staged.did()).toEqual(['start db1']);
  });
});

describe('the wait for a standby to stream', () => {
  const catchingUp = ({ db1 }) => (db1.state.senders[0].state = 'catchup');

  test.for([
    ['it has no receiver', ({ db2 }) => (db2.state.receiver = undefined), 30_000],
    ['its receiver is only dialling', ({ db2 }) => (db2.state.receiver.streaming = false), 30_000],
    ['its receiver is the former one', ({ db2 }) => (db2.state.receiver.pid = 7), 30_000],
    ['the upstream sends only to another', ({ db1 }) => db1.state.senders.shift(), 30_000],
    [
      'the timeout is short',
      ({ db1, context }) => (db1.state.senders.shift(), (context.rollout.timeoutMs = 8000)),
      4000,
    ],
    ['it is still replaying', ({ db2 }) => Object.assign(db2.state, { receiver: undefined, recovery: 'replaying' })],
    ['it is catching up', catchingUp],
  ])('ends in time if %s', async ([, arrange, patience]) => {
    const staged = stage();
    arrange(staged);
    const message = patience ? 'Its log says:\nits last lines' : 'Gave up';
    await expect(awaitStreaming(staged.context, 'db2', 'db1', 7)).rejects.toThrow(message);
    expect(staged.now()).toBeCloseTo(patience ?? TIMEOUT_MS, -3);
  });
});

describe('the wait for replay', () => {
  const passes = (waiting) =>
    waiting.then(
      () => true,
      () => false,
    );

  test.for([
    [awaitCaughtUp, END, END - MAX_LAG],
    [awaitReplayed, END, END],
    [awaitReplayed, 64 * MB, 64 * MB - PAGE_BYTES],
  ])('ends exactly where it should, %#', async ([wait, position, enough]) => {
    const { db1, db2, context } = stage();
    db1.state.position = position;
    db2.state.replay = enough - 1;
    expect(await passes(wait(context, 'db2', 'db1'))).toBe(false);
    db2.state.replay = enough;
    expect(await passes(wait(context, 'db2', 'db1'))).toBe(true);
    db2.state.recovery = 'paused';
    await expect(wait(context, 'db2', 'db1')).rejects.toThrow('paused on db2. Its log says:\nits last lines');
  });

  test('gives up only once it has stood still', async () => {
    const { db2, context, at, now } = stage();
    db2.state.replay = 0;
    at(2000, () => (db2.state.replay = 1));
    await expect(awaitReplayed(context, 'db2', 'db1', 3000)).rejects.toThrow('Replay is held up on db2');
    expect(now()).toBeCloseTo(5200, -3);
  });

  test('by a quorum allows for lag, unless it is told otherwise', async () => {
    const { db1, context } = stage();
    db1.state.senders = [senderTo('db2', { flush: END - 1 })];
    expect(await passes(awaitQuorum(context, { primary: 'db1', count: 1, standbys: ['db2'] }))).toBe(true);
  });

  test.for([
    [false, 2, END - MAX_LAG, true],
    [false, 2, END - MAX_LAG - 1, false],
    [false, 1, 0, true],
    [true, 2, END, true],
    [true, 2, END - 1, false],
  ])('by a quorum counts those that have flushed enough, %#', async ([holding, count, flush, isMet]) => {
    const { db1, context } = stage();
    db1.state.senders = [senderTo('db2'), senderTo('db3', { flush })];
    const gate = { primary: 'db1', count, standbys: ['db2', 'db3', 'db4'] };
    expect(await passes(awaitQuorum(context, gate, holding))).toBe(isMet);
  });
});
