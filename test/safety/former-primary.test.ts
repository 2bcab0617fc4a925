// What a failover makes of the server that it replaces, and of promotions that came before it.
import { describe, expect, test } from 'vitest';
import { END, crashed, listed, newServer, pending, primary, scene, server, without } from './scene.ts';

const before = ({ did }, step) => did.slice(0, did.indexOf(step));

describe('the boot check of a replaced primary', () => {
  const isUnheld = ({ consented }) => consented().step('failover').operation.write.record.promotion.unheld;

  test('is not needed for one that is fenced', () => {
    const cluster = crashed();
    cluster.hide(cluster.db3);
    expect(isUnheld(cluster)).toBeUndefined();
  });

  test.for([
    ['db1', true, true],
    ['db1', undefined, undefined],
    ['db3', true, undefined],
  ])('is in doubt for as long as an earlier try says so of that server: %j', ([from, unheld, expected]) => {
    const cluster = crashed();
    cluster.hide(cluster.db1);
    Object.assign(cluster.record.promotion, { from: { server: from, timeline: 0 }, unheld });
    expect(isUnheld(cluster)).toBe(expected);
  });
});

describe('a fence', () => {
  const withLowerLimit = (cluster) => {
    const { written } = cluster.db1;
    cluster.db1.written = { ...written, settings: { ...written.settings, max_connections: '50' } };
    return cluster;
  };

  test('puts back the limits that a standby needs: first on a stopped server, and last on a running one', () => {
    const stopped = withLowerLimit(crashed()).consented();
    expect(stopped.did.slice(0, 2)).toEqual(['configure db1', 'fence db1']);
    expect(stopped.steps[0].changes).toMatchObject([{ name: 'max_connections', before: '50', after: '100' }]);
    const running = withLowerLimit(scene({ edit: primary('db2') }));
    running.promote(running.db2);
    expect(running.consented().did.slice(0, 2)).toEqual(['fence db1', 'configure db1']);
  });

  test('writes no file to a full disk, or to a server that has none of ours', () => {
    const [full, bare] = [withLowerLimit(crashed()), crashed()];
    full.fillDisk(full.db1);
    bare.db1.written = undefined;
    for (const { consented } of [full, bare]) expect(consented().did[0]).toBe('fence db1');
  });

  test('cuts off the standbys of that server, and no others', () => {
    const built = [listed(['db1', 'db2', 'db4']), server('db3', { upstream: 'db2' })];
    const { db2, promote, consented } = scene({ size: 4, built });
    promote(db2);
    expect(consented().warned.match(/db\d is not streaming/g)).toEqual(['db3 is not streaming']);
  });
});

describe('a standby that streams holds a failover up', () => {
  test('not if it streams from a primary that has become a standby', () => {
    const { db1, db2, streamFrom, consented } = scene({ edit: primary('db2') });
    db1.data.fenced = true;
    for (const seen of [db1, db2]) streamFrom(seen, undefined);
    const { did, step } = consented();
    expect([did.includes('failover db2'), step('record').operation.unlessStreaming]).toEqual([true, undefined]);
  });

  test('not if the plan stops that primary', () => {
    for (const cluster of [scene({ edit: primary('db2') }), pending('failover', { edit: primary('db2') })]) {
      cluster.fillDisk(cluster.db1);
      cluster.silence(cluster.db1);
      expect(cluster.plan().asks).toEqual(['failover db1:db2']);
    }
  });

  test.for([
    [2, ['failover db1:db2']],
    [1, []],
  ])('if it streams from the primary before, and on timeline %i has never left it', ([timeline, asks]) => {
    const { db1, db2, db3, db4, record, onTimeline, streamFrom, hide, fillDisk, plan } = scene({
      size: 4,
      edit: primary('db2'),
    });
    record.promotion = { epoch: 1, server: 'db1', kind: 'failover', timeline: 2, from: { server: 'db4', timeline: 1 } };
    for (const seen of [db1, db2]) onTimeline(seen, 2);
    onTimeline(db3, timeline);
    streamFrom(db3, db4);
    hide(db4);
    fillDisk(db1);
    expect(plan().asks).toEqual(asks);
  });
});

describe('what a failover says', () => {
  test('of the old primary is only what can be done with it', () => {
    const { db1, at, hide, plan } = crashed();
    db1.data.fenced = true;
    at(db1, END + 8);
    expect(plan().refused).not.toMatch(/further ahead|To start db1 again/);
    hide(db1);
    expect(plan().refused).not.toMatch(/db1 cannot be seen|To start db1 again/);
  });

  test('of an unseen server goes by the record too', () => {
    const { db3, hide, plan } = crashed({ edit: server('db3', { promotable: false }) });
    hide(db3);
    expect(plan().refused).toContain('db3 cannot be seen. If it was promoted');
  });

  test('of a stall counts only listed standbys', () => {
    expect(crashed({ built: listed(['db1', 'db2']) }).plan().refused).toContain('Writes will stall on db2');
  });

  test('of stranded slots is in its step too', () => {
    const { record, consented } = crashed();
    expect(consented().step('failover').reason).toBe('promote it in place of db1');
    record.foreignSlots = ['cdc'];
    expect(consented().step('failover').reason).toContain('strands the slot cdc');
  });

  test.for([
    ['the old primary is on the same timeline', () => undefined, false],
    ['it was on a later one', ({ record }) => (record.promotion.timeline = 2), true],
    [
      'the later one is that of an earlier try for this target',
      ({ record }) =>
        Object.assign(record.promotion, {
          server: 'db2',
          timeline: 2,
          priorTimeline: 1,
          from: { server: 'db1', timeline: 1 },
        }),
      false,
    ],
    ['a branch began before the target ends', ({ db3, onTimeline }) => onTimeline(db3, 2, END - 8), false],
    ['a branch left another timeline', ({ db3 }) => (db3.data.history = [{ timeline: 0, lsn: END }]), false],
  ])('of a second timeline of one number, where %s', ([, arrange, isWarned]) => {
    const cluster = crashed();
    cluster.hide(cluster.db1);
    arrange(cluster);
    expect(cluster.plan().refused.includes('starts a second timeline')).toBe(isWarned);
  });
});

describe('a failover', () => {
  test('needs consent for a promoted server that has been fenced since', () => {
    const { db1, db2, onTimeline, streamFrom, lose, plan } = pending('switchover', { edit: primary('db2') });
    lose(db1);
    onTimeline(db2, 2);
    streamFrom(db2, undefined);
    expect(plan().asks).toEqual(['failover db2']);
  });

  test('compares positions in the plan if a primary with a full disk has stopped', () => {
    const { db1, db3, at, fillDisk, plan } = crashed();
    fillDisk(db1);
    at(db3, END + 8);
    expect(plan().refused).toContain('db3 is further ahead');
  });

  test('waits for no slot of a server that is new or leaving', () => {
    const planned = crashed({ size: 4, edit: [without('db4'), newServer(5)] }).consented();
    expect(before(planned, 'failover db2').filter((step) => step.startsWith('create-slot'))).toHaveLength(2);
  });

  test('gives a delayed standby its delay back', () => {
    const { steps } = crashed({ sync: false, built: server('db3', { delay: '1h' }) }).consented();
    const last = steps.findLast(({ action, server: name }) => action === 'configure' && name === 'db3');
    expect(last.operation.config.settings).toHaveProperty('recovery_min_apply_delay');
  });

  test('from a primary that was put back sets astray only the members that stay, and have data', () => {
    const { db2, db4, wipe, consented } = scene({ size: 5, edit: [primary('db2'), without('db5')] });
    db2.aheadOf = 'db1';
    wipe(db4);
    expect(consented().step('failover').operation.write.record.astray).toEqual(['db1', 'db3']);
  });
});

describe('the limits that a failover brings in', () => {
  /** A rollout of max_connections = 200 had reached db2. */
  function halfRaised(options) {
    const cluster = crashed(options);
    cluster.setOn(cluster.db2, { max_connections: '200' });
    return cluster;
  }
  const raise = ({ setOn }, ...servers) => servers.forEach((seen) => setOn(seen, { max_connections: '200' }));

  test.for([
    ['a standby has less', {}, () => undefined, 100],
    ['every copy has as much', {}, (cluster) => raise(cluster, cluster.db1, cluster.db3), undefined],
    ['the one with less is leaving', { edit: without('db3') }, (cluster) => raise(cluster, cluster.db1), undefined],
    ['one is unseen', {}, (cluster) => (raise(cluster, cluster.db1), cluster.hide(cluster.db3)), 100],
    [
      'one is unseen, and the target still replays',
      {},
      (cluster) => (raise(cluster, cluster.db1), cluster.hide(cluster.db3), (cluster.db2.live.recovery = 'replaying')),
      undefined,
    ],
    [
      'an unseen one is new',
      { edit: newServer(4) },
      (cluster) => (raise(cluster, cluster.db1, cluster.db3), cluster.hide(cluster.db4)),
      undefined,
    ],
    [
      'the old primary wrote more',
      {},
      ({ db1 }) => (db1.data.limits = { ...db1.data.limits, max_connections: 150 }),
      150,
    ],
  ])('where %s', ([, options, arrange, lowered]) => {
    const cluster = halfRaised(options);
    arrange(cluster);
    const planned = cluster.consented();
    const restarts = planned.steps
      .slice(0, planned.did.indexOf('failover db2'))
      .filter(({ action }) => action === 'restart');
    expect(restarts.map(({ operation }) => operation.lowering.max_connections)).toEqual(lowered ? [lowered] : []);
  });

  test('a stopped target first starts as a standby', () => {
    const { db2, stop, consented } = crashed();
    stop(db2);
    expect(consented().step('start', 'db2')).toMatchObject({
      reason: expect.stringContaining('as a standby'),
      operation: { startup: { asPrimary: false } },
    });
  });
});

describe('a primary with a full disk', () => {
  const full = (cluster) => (cluster.fillDisk(cluster.db1), cluster);

  test('is replaced only if the spec newly names another', () => {
    const [renamed, stale] = [full(scene()), full(scene({ edit: primary('db2') }))];
    for (const { record, plan } of [renamed, stale]) {
      record.primary = 'db2';
      expect(plan()).toMatchObject({ asks: [], refused: expect.stringContaining('Make room there') });
    }
  });

  test('is not replaced over a second writer on its own timeline, but is over a standby on a later one', () => {
    const { db3, promote, onTimeline, streamFrom, plan } = full(scene({ edit: primary('db2') }));
    promote(db3, 1);
    expect(plan().refused).toContain('db1 and db3 are both taking writes');
    onTimeline(db3, 2);
    streamFrom(db3, undefined);
    db3.data.fenced = true;
    expect(plan().asks).toEqual(['failover db1:db2']);
  });

  test('is to be followed by the standby that has replayed most', () => {
    const { db2, db3, at, plan } = full(scene());
    at(db2, END + 16, END);
    at(db3, END + 8);
    expect(plan().refused).toContain('primary: db3');
  });
});

test.for([
  ['is leaving', { edit: without('db3') }, () => undefined],
  ['is not fenced', {}, ({ db3, stop }) => (stop(db3), (db3.data.fenced = false))],
  ['has a fenced primary', {}, ({ db1 }) => (db1.data.fenced = true)],
])('a server that seems ahead shows no lost WAL if it %s', ([, options, arrange]) => {
  const cluster = scene(options);
  cluster.db3.aheadOf = 'db1';
  arrange(cluster);
  expect(cluster.plan().refused).not.toContain('has lost WAL');
});
