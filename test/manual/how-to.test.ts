import { expect, test } from 'vitest';
import { isFull, unbuilt } from '../support/cluster.ts';
import { Reader, sectionsOf } from '../support/manual.ts';
import { CLI, ROOT, until } from '../support/process.ts';

test.runIf(isFull)(
  'the tasks of "How do I…" work as written, and lose no commit',
  { timeout: 1_800_000 },
  async (context) => {
    const cluster = await unbuilt(context, 'trixie', {
      names: ['db1', 'db2', 'db3', 'db4', 'db5', 'new1', 'new2', 'new3'],
    });
    const ownValues = (text) =>
      text
        .replace(/production-(\w+)\.example\.com/g, (_all, name) => cluster.host(name).address)
        .replace(/^ssh /m, 'ssh -o UserKnownHostsFile=stacks/known_hosts ');
    const reader = new Reader(cluster, ownValues);
    await reader.sh(`mkdir -p node_modules/.bin; ln -s '${ROOT}' node_modules/pgsteady; ln -s '${CLI}' node_modules/.bin/pgsteady
    npx pgsteady init; pulumi stack init production`);
    reader.edit('stacks/production.yaml', ownValues);
    reader.edit('stacks/base.yaml', (text) =>
      text.replace(/host all all .*/, `${cluster.trust}\n    - host all app samenet scram-sha-256`),
    );
    await reader.sh('pulumi up');
    const writer = await cluster.writer([], 200);
    const [add, replace, grow, patch, rotate, move, ...untried] = sectionsOf('how-to.md');
    expect(untried).toEqual([]);

    await reader.follow(add);
    expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum', db4: 'async' });

    await reader.follow(replace);
    expect([await cluster.senders('db1'), await cluster.role('db3')]).toEqual([
      { db2: 'quorum', db4: 'async', db5: 'quorum' },
      'down',
    ]);

    await reader.follow(grow);
    expect(await cluster.sh('db2', 'readlink /var/lib/postgresql/17/app_production/pg_wal')).toBe('/mnt/wal/app');

    const [upgrade, ...switchover] = patch.blocks;
    await Promise.all([cluster.host('db2').comesBackFromReboot(), reader.follow({ blocks: [upgrade] })]);
    await until('db2 to stream again', async () => (await cluster.senders('db1')).db2);
    await reader.follow({ blocks: switchover });
    expect(await cluster.role('db2')).toBe('primary');

    const newPassword = async (blocks) => (await reader.follow({ blocks })).trim().split('\n').at(-1);
    const logIn = (password) =>
      cluster.value({ server: 'db2', user: 'app', database: 'postgres', password }, 'select current_user');
    const [first, second] = [await newPassword(rotate.blocks), await newPassword(rotate.blocks.slice(1))];
    await expect(logIn(first)).rejects.toThrow('password authentication failed');
    expect(await logIn(second)).toBe('app');

    await reader.follow(move);
    expect([await cluster.senders('new1'), await cluster.role('db2')]).toEqual([
      { new2: 'quorum', new3: 'quorum' },
      'down',
    ]);
    await writer.verify('new1');
  },
);
