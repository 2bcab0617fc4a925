// A standby's data makes way only for a copy that can be made.
import { expect, test } from 'vitest';
import { END, MB } from './scene.ts';
import { fails, isGone, stage } from './stage.ts';

const CLONE = { action: 'clone', source: { server: 'db3' } };
const REWIND = { action: 'rewind', source: { server: 'db1' }, walCopy: '/wal', aside: '/aside' };
const disk = (freeBytes) => (places) => Object.fromEntries(places.map((device) => [device, { device, freeBytes }]));

test('a clone sets data aside only when asked to, and reports its progress', async () => {
  const { db2, db3, run, did, callsOf, notes } = stage();
  db3.does.footprint = () => ({ dataBytes: MB, tablespaces: { '/fast': MB } });
  db2.does.clone = (_source, onProgress) => onProgress(0.5);
  await run('db2', CLONE);
  await run('db2', { ...CLONE, aside: '/aside' });
  expect(did()).toEqual(['clone db2', 'setAside db2', 'clone db2']);
  expect(callsOf('clone db2')[0].args[0]).toEqual({ server: 'db3', tablespaces: ['/fast'] });
  expect(notes).toEqual([0.5, 0.5]);
});

test.for([
  ['its source is behind', ({ db3 }) => (db3.state.replay = END - 1), 'db3 to replay'],
  ['the data has no room', ({ db2 }) => (db2.does.disksAt = disk(MB)), /on h2 .*Nothing was moved or copied/],
])('nothing is moved if %s', async ([, arrange, message]) => {
  const staged = stage();
  arrange(staged);
  const error = await staged.run('db2', { ...CLONE, source: { server: 'db3', catchUpWith: 'db1' }, aside: '/aside' });
  expect(error.message).toMatch(message);
  expect(staged.did()).toEqual([]);
});

test.for([
  ['succeeds', undefined, 'cluster', []],
  ['fails half-way', fails('no WAL'), 'unfinished', ['setAside db2', 'clone db2']],
  ['fails before any change', fails('no WAL'), 'cluster', []],
  ['loses its host', isGone, 'unfinished', []],
])('a rewind that %s', async ([, rewind, kind, then]) => {
  const { db2, run, did } = stage();
  db2.does.rewind = rewind;
  db2.data.kind = kind;
  const error = await run('db2', REWIND);
  expect(did({ all: true })).toEqual(['checkpoint db1', 'rewind db2', ...then]);
  expect(error !== undefined).toBe(rewind !== undefined && then.length === 0);
});

test('a connection limit that was lifted for a rewind is put back, even if it fails', async () => {
  const { db2, run, did, callsOf } = stage();
  db2.does.rewind = fails('no WAL');
  await run('db2', { ...REWIND, connectionLimit: 0 });
  expect(did()).toEqual(['execute db1', 'rewind db2', 'execute db1']);
  expect(callsOf('execute db1').map(({ args }) => args[0][0].split(' ').at(-1))).toEqual(['-1', '0']);
});
