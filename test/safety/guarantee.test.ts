// The synchronous list, and what the record promises of it, through renames, replacements and restarts.
import { describe, expect, test } from 'vitest';
import { listed, newServer, scene, server, without } from './scene.ts';

const ALL = ['db1', 'db2', 'db3'];
const promisesOf = ({ steps }) =>
  steps.flatMap(({ operation }) => (operation.write ? [operation.write.record.synchronous] : []));
const listsOf = ({ steps }) =>
  steps.flatMap(({ server, changes }) =>
    changes.filter(({ name }) => server === 'db1' && name === 'synchronous_standby_names').map(({ after }) => after),
  );
const renamed = (from, to) => (document) => {
  document.servers[to] = document.servers[from];
  delete document.servers[from];
  const { synchronous } = document.replication;
  synchronous.standbys = synchronous.standbys.map((name) => (name === from ? to : name));
};

describe('a renamed standby', () => {
  test('confirms commits under both names until it has dialled again', () => {
    const [both, last] = listsOf(scene({ size: 2, edit: renamed('db2', 'spare') }).plan());
    expect(both).toMatch(/db2.*spare/);
    expect(last).not.toContain('db2');
  });

  test('that was not listed does not join the list', () => {
    expect(listsOf(scene({ built: listed(['db1', 'db2']), edit: renamed('db3', 'spare') }).plan())).toEqual([]);
  });
});

describe('a standby that leaves', () => {
  const replacement = [without('db2'), newServer(4), listed(['db1', 'db3', 'db4'])];

  test('keeps its place while its replacement does not work', () => {
    const { db4, hide, plan } = scene({ edit: replacement });
    hide(db4);
    expect([listsOf(plan()), plan().refused]).toEqual([
      [],
      expect.stringContaining('db4, which may be the replacement of db2'),
    ]);
  });

  test('does not if writes stall anyway', () => {
    const { db3, db4, db5, hide, stop, plan } = scene({
      size: 4,
      built: listed(['db1', 'db2', 'db3'], { count: 2 }),
      edit: [without('db2'), newServer(5), listed(['db1', 'db4', 'db5']), server('db3', { maintenance: true })],
    });
    stop(db3);
    hide(db5);
    expect([db4.running, listsOf(plan())]).toEqual([true, [expect.stringContaining('db4')]]);
  });
});

describe('a new list', () => {
  test('is put in force only once its standbys stream', () => {
    const step = scene({ edit: listed(ALL, { count: 2 }) })
      .plan()
      .step('configure', 'db1');
    expect(step.operation.keep).toMatchObject({ count: 2, standbys: ['db2', 'db3'] });
    expect(step.reason).toBe('commits wait for any 2 of db2 and db3');
    expect(
      scene({ edit: listed(ALL, { method: 'first' }) })
        .plan()
        .step('configure', 'db1').reason,
    ).toContain('the first 1');
  });

  test('that cannot be met is refused for the standbys that are away, and the old promise stands', () => {
    const { db3, db4, lose, plan, record } = scene({ size: 4, built: listed(ALL), edit: listed(ALL, { count: 2 }) });
    lose(db3);
    lose(db4);
    const planned = plan({ owner: 'a stack' });
    expect(planned.refused).toMatch(/every write would stall: it needs 2 standbys, and db3 cannot confirm\.$/);
    expect(promisesOf(planned)).toEqual([record.synchronous]);
  });

  test('is not called a stall where the primary is only in maintenance', () => {
    const { db3, lose, plan } = scene({ edit: [listed(ALL, { count: 2 }), server('db1', { maintenance: true })] });
    lose(db3);
    expect(plan().refused).toBe('');
  });
});

describe('the promise', () => {
  test('goes when the primary runs with another rule than it names', () => {
    const { db1, db3, lose, setOn, plan } = scene({ edit: listed(ALL, { count: 2 }) });
    setOn(db1, { synchronous_standby_names: 'ANY 1 (db2, other)' });
    lose(db3);
    expect(promisesOf(plan())).toEqual([undefined]);
  });

  test('that still holds is not confirmed again', () => {
    expect(scene().plan({ owner: 'a stack' }).step('record').operation.confirm).toBeUndefined();
  });
});

describe('a stall', () => {
  test('is told of when a standby that dials the primary may be the only one to confirm', () => {
    const impactWith = (others) => {
      const cluster = scene();
      for (const seen of [cluster.db2, ...others.map((name) => cluster[name])]) seen.live.receiver = undefined;
      cluster.setOn(cluster.db2, { primary_slot_name: 'another' });
      return cluster.plan().step('configure', 'db2').impact;
    };
    expect([impactWith([]), impactWith(['db3'])]).toEqual(['reload', 'write-pause']);
  });
});
