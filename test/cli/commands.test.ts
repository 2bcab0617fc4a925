// The prompt, consent that is left over, --verbose and `logs`, on real servers.
import { expect, test } from 'vitest';
import { targets } from '../support/cluster.ts';
import { CLI, onTerminal } from '../support/process.ts';
import { sharedCluster } from '../support/shared.ts';

const clusterFor = sharedCluster({ count: 2 });

test('the prompt repeats the cluster and the worst impact', async (context) => {
  const cluster = await clusterFor(context, 'local');
  const answer = async (word) => {
    cluster.save();
    const apply = onTerminal([CLI, 'apply', cluster.file]);
    await apply.printed(/\[y\/N\]/, 'stdout');
    apply.type(`${word}\n`);
    return apply.done;
  };
  cluster.settings.max_connections = 110;
  expect((await answer('n')).output).toMatch(/At worst, writes pause\.\s+.*Apply 2 steps to orders\? \[y\/N\]/);
  expect(await cluster.show('db1', 'max_connections')).toBe('100');
  delete cluster.settings.max_connections;
  cluster.settings.work_mem = '5MB';
  expect((await answer('y')).output).toContain('At worst, a server reloads');
  expect(await cluster.show('db1', 'work_mem')).toBe('5MB');
});

test('a token that matches nothing is reported, and one that is used is not', async (context) => {
  const cluster = await clusterFor(context, 'local');
  await cluster.sql('db1', 'create role leaver');
  cluster.spec.roles = { leaver: { ensure: 'absent' } };
  const { token } = await cluster.refusal();
  const stale = token.replace(/@.*/, '@000000');
  const { warnings } = await cluster.plan('--allow', `${stale},purge:sales/db1@123456,hunter2`);
  expect(warnings.map(({ message }) => message).slice(-3)).toEqual([
    `The consent ${stale} was for an earlier state of the servers, and approves nothing now.`,
    'The consent purge:sales/db1@123456 matches nothing in this plan.',
    expect.stringMatching(/^A consent that was given is no token(?!.*hunter2)/),
  ]);
  const { output } = await cluster.run('apply', '--yes', '--allow', token, '--verbose');
  expect([output.includes('consent'), await cluster.value('db1', "select to_regrole('leaver')")]).toEqual([
    false,
    null,
  ]);
  expect(output).toMatch(/verbose: the probe of local took \d+ ms[^]*verbose: drop on db1 took \d+ ms/);
});

test.for(targets('local'))(
  'logs prints and follows the logs of %s servers, into the collector',
  async (target, context) => {
    const cluster = await clusterFor(context, target);
    const log = (name, text) => cluster.sql(name, `do $$ begin raise log '%', E'${text}'; end $$`);
    await log('db1', 'first \\x1b[31m');
    await log('db2', 'second');
    expect((await cluster.run('logs')).stdout).toMatch(
      /^db1 \| .*LOG: +first \\u001b\[31m\n[^]*^db2 \| .*LOG: +second/m,
    );
    expect((await cluster.run('logs', 'db2', '--lines', '2')).stdout.split('\n')).toHaveLength(3);

    const following = cluster.start('logs', 'db2', '--follow');
    await following.printed(/second/, 'stdout');
    // As logrotate does it.
    await cluster.asOwner('db2', `: >${cluster.logFile('db2')}`);
    await expect.poll(async () => (await log('db2', 'third'), following.sofar.stdout)).toContain('third');
    cluster.servers.db2.settings = { logging_collector: 'on' };
    await cluster.apply();
    await log('db2', 'fourth');
    await following.printed(/fourth/, 'stdout');
    following.child.kill('SIGINT');
    expect((await following.done).code).toBe(0);
    expect(
      await cluster.sh('db2', `pgrep -fc 'perl -e [#] Prints the last lines.*${cluster.dataDir('db2')}' || :`),
    ).toBe('0');
    cluster.servers.db2.settings.log_destination = 'syslog';
    await cluster.apply();
    expect((await cluster.run('logs')).stderr).toMatch(/^warning: db2 logs to syslog.*\n$/);
  },
);
