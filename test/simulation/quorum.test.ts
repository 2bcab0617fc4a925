// Commits keep flowing through a change, unless the plan says that they will not.
import { expect, test } from 'vitest';
import { change, commitRule, promote, restartBy, scripted, set, textOf } from './script.js';

test('a restart waits for the quorum, and gives up rather than stall writes', () =>
  scripted(3, 'sync', async ({ edit, apply, fault, commit }) => {
    edit(set({ shared_buffers: '256MB' }));
    const beforeStep = ({ action, server }) => action === 'restart' && server === 'db2' && fault('h3', 'crashes');
    const { error } = await apply({ trouble: { beforeStep } });
    expect(error?.message).toContain('waiting for 1 standby of db3 to keep up with db1');
    expect(commit().isAcknowledged()).toBe(true);
  }));

test('a standby that must dial again waits for the quorum too', () =>
  scripted(3, 'sync', async ({ edit, apply, fault, commit }) => {
    edit(change('db1', { port: 5433 }));
    const beforeStep = ({ action, server }) => action === 'configure' && server === 'db2' && fault('h3', 'crashes');
    const { error } = await apply({ trouble: { beforeStep } });
    expect(error?.message).toMatch(/configure on db2, failed:\s+.* waiting for 1 standby of db3 to keep up with db1/);
    expect(commit().isAcknowledged()).toBe(true);
  }));

test('the restart of the only standby that can confirm is a write pause', () =>
  scripted(2, 'sync', async ({ edit, apply }) => {
    edit(set({ shared_buffers: '256MB' }));
    const [first] = (await apply()).reviewed.steps;
    expect(first).toMatchObject({ action: 'restart', server: 'db2', impact: 'write-pause' });
    expect(first.reason).toContain('commits wait until it is back');
  }));

test('so is that of one which has yet to dial again, and may be confirming commits by then', () =>
  scripted(2, 'sync', async ({ edit, preview }) => {
    edit(set({ shared_buffers: '256MB' }));
    const { steps } = preview(({ db1, db2 }) => {
      db1.live.senders = [];
      db2.live.receiver = undefined;
    });
    expect(steps[0]).toMatchObject({ action: 'restart', server: 'db2', impact: 'write-pause' });
  }));

test('the last standby that confirms is not restarted while another is away', () =>
  scripted(3, 'sync', async ({ edit, apply, fault }) => {
    fault('h3', 'loses power');
    edit(set({ shared_buffers: '256MB' }));
    const { reviewed, done } = await apply();
    expect(textOf(reviewed.refusals)).toContain('db2 is not restarted: while db3 cannot confirm commits');
    expect(done).not.toContain('restart db2');
  }));

test('no standby stands in for a primary that could not take over again', () =>
  scripted(3, 'sync', async ({ edit, apply, fault }) => {
    edit(commitRule({ standbys: ['db1', 'db2'] }), restartBy('switchover'));
    await apply();
    fault('h2', 'loses power');
    edit(set({ shared_buffers: '256MB' }));
    const { reviewed, done } = await apply();
    expect(textOf(reviewed.warnings)).toContain('no standby can stand in');
    expect(done).toEqual(['restart db3', 'restart db1']);
  }));

test('a list that cannot be met is not applied', () =>
  scripted(3, 'sync', async ({ edit, apply, fault, commit }) => {
    fault('h3', 'loses power');
    edit(commitRule({ count: 2 }));
    expect(textOf((await apply()).reviewed.refusals)).toContain('The synchronous list is not changed');
    expect(commit().isAcknowledged()).toBe(true);
  }));

test.each([
  ['a lower count', commitRule({ count: 1 }), 'a commit waits for 1 standby, not 2'],
  ['remote_write', commitRule({ commit: 'remote_write' }), 'synchronous_commit goes from on to remote_write'],
  ['no list', ({ replication }) => delete replication.synchronous, 'replication becomes asynchronous'],
])('the plan says that %s weakens durability', (_name, weaken, how) =>
  scripted(3, 'sync', async ({ edit, apply }) => {
    edit(commitRule({ count: 2 }));
    expect((await apply()).reviewed.warnings).toEqual([]);
    edit(weaken);
    expect(textOf((await apply()).reviewed.warnings)).toContain(`Durability is weakened: ${how}`);
  }),
);

test.each([
  [2, 1, true],
  [3, 2, true],
  [3, 1, false],
])('a failover among %i servers with a count of %i says truly whether writes will stall', (size, count, stalls) =>
  scripted(size, 'sync', async ({ edit, apply, fault, heal, commit }) => {
    if (count > 1) edit(commitRule({ count }));
    await apply();
    fault('h1', 'loses power');
    edit(promote('db2'));
    const { given, done } = await apply();
    expect(done).toContain('failover db2');
    expect(textOf(given).includes('Writes will stall on db2')).toBe(stalls);

    // The count is not lowered to get writes going, so they wait for the old primary.
    const first = commit();
    expect(first.isAcknowledged()).toBe(!stalls);
    expect(textOf((await apply()).reviewed.warnings).includes('Writes stall on db2')).toBe(stalls);
    heal();
    await apply();
    expect(first.isAcknowledged()).toBe(true);
  }),
);

test("a renamed standby's former connection is not taken for a receiver of someone else's", () =>
  scripted(3, 'sync', async ({ edit, apply }) => {
    edit(commitRule({ count: 2, standbys: ['db2', 'db3'] }));
    await apply();
    edit(change('db1', { port: 5433 }), commitRule({ standbys: ['db2x', 'db3'] }), (document) => {
      const { db1, db2, db3 } = document.servers;
      document.servers = { db1, db2x: db2, db3 };
    });
    expect((await apply()).error).toBeUndefined();
  }));
