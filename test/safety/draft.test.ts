// What a plan takes the servers to be before its first step, and how each step changes that.
import { describe, expect, test } from 'vitest';
import { Node } from '../../src/core/plan/node.ts';
import { END, crashed, keys, local, pending, primary, scene, server, settings } from './scene.ts';

describe('an election', () => {
  const election = { version: 1, epoch: 5, server: 'db2', from: { server: 'db1', timeline: 1 } };
  const elected = (noteOn) => {
    const witness = { host: 'h9', address: '192.0.2.9' };
    const cluster = scene({ size: 2, built: keys({ failover: { manager: 'repmgr', witness } }) });
    cluster.stop(cluster.db1);
    cluster.hide(cluster.db2);
    noteOn(cluster).election = election;
    return cluster.consented();
  };

  test.for([
    ['a server', ({ db1 }) => db1],
    ['the witness', ({ observation }) => observation.witnesses[0].facts],
  ])('that only %s knows of keeps the old primary from starting', ([, noteOn]) => {
    expect(elected(() => ({})).did).toContain('start db1');
    expect(elected(noteOn).did).toEqual([]);
  });
});

describe('whom a standby streams from', () => {
  test('goes by the port, where servers share an address', () => {
    const { db1, db2, db3, hide, plan } = scene({ built: local, edit: primary('db2') });
    db2.live.receiver = undefined;
    db3.live.receiver.port = db2.server.port;
    hide(db1);
    expect(plan().asks).toEqual(['failover db1:db2']);
    db3.live.receiver.port = db1.server.port;
    expect(plan().refused).toContain('db3 still streams from it');
  });

  test('goes by the record, once the spec has another address for it', () => {
    const { db1, db2, db3, hide, plan } = scene({ edit: [primary('db2'), server('db1', { address: '192.0.2.77' })] });
    hide(db1);
    expect(plan().refused).toContain('db2 and db3 still stream from it');
    for (const { live } of [db2, db3]) live.receiver.port = 6000;
    expect(plan().refused).not.toContain('still stream');
  });

  test('goes by the spec, once it dials the new address, and not by the port alone', () => {
    const { db1, db2, db3, hide, plan } = scene({ edit: [primary('db2'), server('db1', { address: '192.0.2.77' })] });
    hide(db1);
    db2.live.receiver.host = '192.0.2.77';
    db3.live.receiver.host = '192.0.2.88';
    expect(plan().refused).toContain('but db2 still streams from it');
  });

  test('goes by the port that a server has in force', () => {
    const { db1, db2, db3, setOn, plan } = scene();
    setOn(db1, { port: '6000' });
    for (const { live } of [db2, db3]) live.receiver.port = 6000;
    expect(plan().topology.map(({ before }) => before.upstream)).toEqual([undefined, 'db1', 'db1']);
  });
});

test('a cluster that was built is not built again, though every server is empty', () => {
  const { db1, db2, db3, wipe, consented } = scene();
  for (const seen of [db1, db2, db3]) wipe(seen);
  expect(consented()).toMatchObject({ did: [], refused: expect.stringContaining('has lost its data') });
});

test('a cluster with no record is foreign, though one of its servers is empty', () => {
  const { db1, db2, db3, wipe, plan } = scene();
  for (const seen of [db1, db2, db3]) Object.assign(seen, { record: undefined, prepared: false });
  wipe(db3);
  expect(plan()).toMatchObject({ did: [], refused: expect.stringContaining('It cannot be taken over') });
});

test("a running server's word on what needs a restart counts", () => {
  const { db1, db2, db3, stop, plan } = scene({ edit: settings({ 'ext.size': '2' }) });
  for (const { live } of [db2, db3])
    live.catalogue = { ...live.catalogue, 'ext.size': { type: 'integer', context: 'postmaster', default: '1' } };
  stop(db1);
  expect(plan().did).toContain('restart db2');
});

test('a fault of the spec refuses the whole plan', () => {
  const cluster = scene({ edit: (document) => (document.postgres.minorVersion = '17.1') });
  for (const name of ['db1', 'db2', 'db3'])
    Object.assign(cluster[name].software, { version: '17.5', offered: ['17.5'] });
  const planned = cluster.plan();
  expect([planned.did, planned.refusals.map(({ server }) => server)]).toEqual([[], ['db1', 'db2', 'db3']]);
});

test('a host that cannot get PostgreSQL is refused before anything is done', () => {
  const { db2, plan } = scene({ empty: true });
  db2.host.offered = [15];
  expect(plan()).toMatchObject({ did: [], refused: expect.stringContaining('has PostgreSQL 15, not 17') });
});

test('a primary that is reinstated as it runs goes on taking writes', () => {
  expect(pending('switchover').plan().topology[0]).toMatchObject({ server: 'db1', after: { role: 'primary' } });
});

test('the standbys dial at their usual pace once a failover has seen where their WAL ends', () => {
  const { steps } = crashed({ built: keys({ archive: { directory: '/mnt/wal' } }) }).consented();
  const paces = steps
    .filter(({ server, action }) => server === 'db3' && action === 'configure')
    .map(({ operation }) => operation.config.settings.wal_retrieve_retry_interval);
  expect([paces[0], paces.at(-1)]).toEqual(['1min', '100ms']);
});

test('a standby that is still on an earlier timeline is not taken to have diverged in a failover', () => {
  const { db1, db2, record, onTimeline, fillDisk, consented } = scene({ edit: primary('db2') });
  for (const seen of [db1, db2]) onTimeline(seen, 2, END);
  record.promotion.timeline = 2;
  fillDisk(db1);
  const { did } = consented();
  expect([did.includes('failover db2'), did.includes('rewind db3')]).toEqual([true, false]);
});

describe('a node', () => {
  const nodesOf = () => ['db1', 'db2'].map((name) => new Node(scene()[name], 'staying', true));

  test('is fenced by a copy, and only a promotion or a reinstatement lifts that', () => {
    const [source, node] = nodesOf();
    const fencedAfter = (change) => (change(), node.fenced);
    expect([
      fencedAfter(() => node.unfence()),
      fencedAfter(() => node.takeCopyOf(source)),
      fencedAfter(() => node.start()),
      fencedAfter(() => node.takeWrites()),
      fencedAfter(() => node.takeCopyOf(source, {})),
      fencedAfter(() => node.takeFirstData()),
    ]).toEqual([false, true, true, false, true, false]);
  });

  test('that takes writes still does after a restart', () => {
    const [node] = nodesOf();
    node.start();
    expect(node.writable).toBe(true);
  });

  test('has files that wait for a restart only until that', () => {
    const [staged, settling] = nodesOf();
    Object.assign(staged, { files: 'staged' }).start();
    Object.assign(settling, { files: 'settling' }).start();
    expect([staged.files, settling.files]).toEqual(['usual', 'settling']);
  });

  test('has handed over only in the latest switchover, which restarts no other', () => {
    const [first, second, bystander] = [...nodesOf(), ...nodesOf()];
    for (const source of [first, second])
      for (const node of [first, second, bystander]) node.noteSwitchoverFrom(source);
    expect([first.handedOver, first.restarted, second.handedOver, bystander.restarted]).toEqual([
      false,
      true,
      true,
      false,
    ]);
  });
});
