// No standby ever has a lower limit than the WAL that it has yet to replay.
import { describe, expect, test } from 'vitest';
import { listed, newServer, primary, scene, server, settings, without } from './scene.ts';

const [RAISE, LOWER] = [settings({ max_connections: 200 }), settings({ max_connections: 50 })];
const BUFFERS = settings({ shared_buffers: '256MB' });
const restartsIn = ({ steps }) => steps.filter(({ action }) => action === 'restart').map(({ server: name }) => name);
const limitAt = ({ operation }) => Number(operation.startup.config.settings.max_connections ?? 100);

describe('a higher limit', () => {
  test('goes to the standbys first, and says so', () => {
    const planned = scene({ edit: RAISE }).plan();
    expect(restartsIn(planned)).toEqual(['db2', 'db3', 'db1']);
    expect(planned.step('restart', 'db2').reason).toMatch(
      /^standbys go first, because max_connections rises; db3 keeps/,
    );
    expect(planned.step('restart', 'db1').reason).toMatch(/^max_connections; writes pause/);
  });

  test.for([
    ['a member that cannot be seen', [], ({ db3, hide }) => hide(db3), false],
    ['a member with no data', server('db3', { maintenance: true }), ({ db3, wipe }) => wipe(db3), true],
    [
      'a server that is new, and one that is leaving',
      [newServer(4), without('db3')],
      ({ db4, hide }) => hide(db4),
      true,
    ],
  ])('reaches the primary, or not, beside %s', ([, edit, arrange, isRaised]) => {
    const cluster = scene({ sync: false, edit: [RAISE, edit].flat() });
    arrange(cluster);
    expect(restartsIn(cluster.plan()).includes('db1')).toBe(isRaised);
  });

  test('goes first to the target of a switchover', () => {
    expect(restartsIn(scene({ size: 4, edit: [RAISE, primary('db3')] }).plan())).toEqual(['db3', 'db2', 'db4']);
  });

  test('that the target of a switchover cannot give up is given to the others', () => {
    const { db2, db4, setOn, plan } = scene({ size: 4, built: listed(['db1', 'db2', 'db4']), edit: primary('db2') });
    setOn(db2, { max_connections: '200' });
    db4.live.receiver = undefined;
    expect(limitAt(plan().step('restart', 'db3'))).toBe(200);
  });
});

describe('a lower limit', () => {
  test('goes to the primary first, and then to each standby in one restart', () => {
    const planned = scene({ edit: [LOWER, BUFFERS] }).plan();
    expect(restartsIn(planned)).toEqual(['db1', 'db2', 'db3']);
    expect(planned.step('restart', 'db1').reason).toContain('before the standbys, because max_connections falls;');
    expect(planned.step('restart', 'db2').reason).toContain('max_connections can fall, once it has replayed');
  });

  test('does not reach the primary while a stopped standby has yet to start with the present one', () => {
    const { db3, stop, setOn, plan } = scene({ edit: [LOWER, server('db3', { maintenance: true })] });
    stop(db3);
    setOn(db3, { max_connections: '50' });
    expect(restartsIn(plan())).toEqual([]);
    expect(plan().refused).toContain('before max_connections can fall, db3 must start with the present limits');
    expect(plan().warned).toContain('until db1 has restarted with less');
  });

  test('does not reach a standby that is not streaming', () => {
    const { db3, setOn, plan } = scene();
    setOn(db3, { max_connections: '200' });
    db3.live.receiver = undefined;
    expect(restartsIn(plan())).toEqual([]);
    expect(plan().warned).toContain('until it has replayed the fall of that limit');
  });

  test("reaches a delayed standby only a delay after the primary's restart", () => {
    const planned = scene({ size: 2, sync: false, built: server('db2', { delay: '1h' }), edit: LOWER }).plan();
    expect(restartsIn(planned)).toEqual(['db1']);
    expect(planned.warned).toContain('until its delay has passed, at about 2027-01-01T01:00:00Z');
  });
});

describe('the limits of the last promotion', () => {
  /** db1 was promoted with max_connections = 200, which has fallen to 100 since. */
  function promoted(options) {
    const cluster = scene(options);
    for (const seen of [cluster.db1, cluster.db2, cluster.db3]) cluster.onTimeline(seen, 2);
    Object.assign(cluster.record.promotion, {
      timeline: 2,
      limits: { ...cluster.db1.data.limits, max_connections: 200 },
    });
    return cluster;
  }
  const fallBehind = ({ db3, at }) => {
    Object.assign(db3.data, { timeline: 1, history: [] });
    at(db3, 1000);
  };

  test.for([
    ['has missed it', (cluster) => (fallBehind(cluster), cluster.stop(cluster.db3)), 200],
    ['has followed it', ({ db3, stop }) => stop(db3), 100],
    ['is cloned', ({ db3, wipe }) => wipe(db3), 100],
  ])('are those of a standby that starts, if it %s', ([, arrange, limit]) => {
    const cluster = promoted();
    arrange(cluster);
    expect(limitAt(cluster.plan().step('start', 'db3'))).toBe(limit);
  });

  test.for([
    ['a member is away', 'db3', 200],
    ['only a new server is', 'db4', 100],
  ])('stay on record through the next, if %s', ([, name, limit]) => {
    const cluster = promoted({ sync: false, edit: [primary('db2'), newServer(4)] });
    cluster.hide(cluster[name]);
    expect(cluster.plan().step('switchover').operation.write.record.promotion.limits.max_connections).toBe(limit);
  });
});
