// The planner alone, on observations that real servers cannot easily be made to give.
import { expect, test } from 'vitest';
import { plan } from '../../src/cluster/plan.ts';
import { planText } from '../../src/cluster/report.ts';
import { copyOf, documentOf, parsed, serverOn } from '../simulation/edits.ts';
import { observe } from '../simulation/model/observation.ts';
import { World } from '../simulation/model/world.ts';
import { Operator } from '../simulation/operator.ts';
import { Random } from '../simulation/random.ts';

/** A settled cluster of three, as seen under the spec that `edit` leaves. */
async function seenAfter(edit) {
  const document = documentOf(3, { standbys: ['db1', 'db2', 'db3'] });
  const world = new World(new Random(1));
  await new Operator(world, document).apply();
  edit(document);
  const spec = parsed(copyOf(document));
  const observation = observe(world, spec);
  const servers = Object.fromEntries(observation.servers.map((observed) => [observed.server.name, observed]));
  return { ...servers, plan: (...allow) => plan(spec, observation, { allow }) };
}

const addServer = ({ servers }) => (servers.db4 = serverOn(4));

test('a plan reads as a change ticket', async () => {
  const cluster = await seenAfter(({ postgres }) => (postgres.settings = { max_connections: 400, work_mem: '8MB' }));
  expect(planText(cluster.plan())).toMatchInlineSnapshot(`
    "orders: 6 steps, one write pause

      ~ work_mem         4MB → 8MB   (on db1, db2 and db3)
      ~ max_connections  100 → 400   (on db1, db2 and db3; needs a restart)

      1  db1  configure  reload           work_mem
      2  db2  configure  reload           work_mem
      3  db3  configure  reload           work_mem
      4  db2  restart    standby-restart  standbys go first, because max_connections rises; db3 keeps the quorum
      5  db3  restart    standby-restart  standbys go first, because max_connections rises; db2 keeps the quorum
      6  db1  restart    write-pause      max_connections; writes pause for about a second, until the quorum is back
    "
  `);
});

test('a switchover has its slots and followers ready before writes pause', async () => {
  const cluster = await seenAfter((document) => (document.primary = 'db2'));
  expect(planText(cluster.plan())).toMatchInlineSnapshot(`
    "orders: 10 steps, one write pause

       1  db2  create-slot  none         keep WAL for db1
       2  db2  create-slot  none         keep WAL for db3
       3  db3  configure    reload       dial db2 as soon as db1 stops
       4  db2  switchover   write-pause  the spec names it: db1 stops, and db2 is promoted once it holds the last record; writes pause for under a second
       5  db1  start        none         as a standby of db2
       6  db3  configure    reload       stream from db2
       7  db2  configure    reload       a primary streams from no one, so forget db1
       8  db1  drop-slot    none         db2 no longer streams from db1
       9  db1  drop-slot    none         db3 no longer streams from db1
      10  db2  record       none         write down the members, the primary, and who holds or reads its commits
    "
  `);
});

test('a standby on another architecture is refused', async () => {
  const cluster = await seenAfter(addServer);
  cluster.db4.host.machine = 'Linux aarch64';
  expect(cluster.plan()).toMatchObject({
    steps: [],
    refusals: [{ server: 'db4', message: expect.stringContaining('db4 is Linux aarch64 and db1 is Linux x86_64') }],
  });
});

test('another C library needs consent, for that version alone', async () => {
  const cluster = await seenAfter(addServer);
  const clones = (...allow) => cluster.plan(...allow).steps.filter(({ action }) => action === 'clone').length;
  cluster.db4.host.libc = 'glibc 2.27';
  expect([clones(), cluster.plan().refusals[0].message]).toEqual([0, expect.stringContaining('db4 has glibc 2.27')]);

  cluster.db1.live.versionedLocales = ['en_US.UTF-8'];
  const [{ message, token }] = cluster.plan().refusals;
  expect(message).toContain('text in en_US.UTF-8 may sort differently');
  expect([clones(), clones(token)]).toEqual([0, 1]);
  cluster.db4.host.libc = 'glibc 2.17';
  expect(clones(token)).toBe(0);
});

test('a primary that runs and does not answer is neither started nor planned around', async () => {
  const cluster = await seenAfter(({ postgres }) => (postgres.settings.work_mem = '8MB'));
  Object.assign(cluster.db1, { live: undefined, sqlError: 'sorry, too many clients already' });
  expect(cluster.plan()).toMatchObject({
    steps: [],
    refusals: [{ server: 'db1', message: expect.stringContaining('does not answer (sorry, too many clients') }],
  });
});

test('a password that was set by hand is not shown', async () => {
  const cluster = await seenAfter(() => {});
  const { written } = cluster.db2;
  written.settings = { ...written.settings, primary_conninfo: "host=elsewhere password='top secret'" };
  written.origins = { primary_conninfo: 'ALTER SYSTEM' };
  written.hba = [...written.hba, 'host all all all ldap ldapbindpasswd="top secret"'];
  const text = planText(cluster.plan());
  expect(text).toMatch(/password=\*\*\*[^]*ldapbindpasswd=\*\*\*/);
  expect(text).not.toContain('secret');
});

test('a failover names the slots that it strands, and its token covers them', async () => {
  const cluster = await seenAfter((document) => (document.primary = 'db2'));
  Object.assign(cluster.db1, { seen: false, problem: 'unreachable', message: 'h1 cannot be reached.' });
  for (const { live } of [cluster.db2, cluster.db3]) live.receiver = undefined;
  const [before] = cluster.plan().refusals;
  for (const { record } of [cluster.db2, cluster.db3]) record.record.foreignSlots = ['feed'];
  const [after] = cluster.plan(before.token).refusals;
  expect(after.message).toContain('whatever reads feed (seen in use by an earlier apply) is stranded');
});
