import { expect, test } from 'vitest';
import { built } from '../test/support/cluster.ts';
import { must } from '../test/support/process.ts';
import { TestStack } from '../test/support/pulumi.ts';
import { command, costs, median, repeat, report, spread, timed } from './support/measure.ts';

/** What OpenSSH alone takes to log in to every host at once, and run nothing. */
function logins({ network }) {
  const options = ['-i', network.key, '-o', `UserKnownHostsFile=${network.knownHosts}`, '-l', 'root'];
  return timed(() => Promise.all(network.all.map(({ address }) => must('ssh', [...options, address, 'true']))));
}

const wall = (runs) => median(runs.map((run) => run.wall));

test('plan', async (context) => {
  const cluster = await built(context, 'trixie');
  const three = await repeat(() => command(cluster, 'plan', '--detailed-exitcode'));
  report('Three servers, with nothing to do', {
    plan: costs(three),
    apply: costs(await repeat(() => command(cluster, 'apply', '--yes'))),
    doctor: costs(await repeat(() => command(cluster, 'doctor'))),
    'ssh true, on all hosts at once': spread(await repeat(() => logins(cluster))),
  });

  const stack = await TestStack.create(cluster);
  const empty = { name: stack.program.name, runtime: 'yaml' };
  const full = stack.program;
  stack.program = empty;
  const emptyTimes = await repeat(() => timed(() => stack.ok('preview')));
  stack.program = full;
  await stack.up();
  const times = await repeat(() => timed(() => stack.ok('preview', '--expect-no-changes')));
  report('pulumi preview', {
    'the cluster': spread(times),
    'an empty program': spread(emptyTimes),
    difference: `${Math.round(median(times) - median(emptyTimes))} ms`,
  });

  for (let index = 3; index < 30; index++) {
    const { host } = cluster.places[`db${(index % 3) + 1}`];
    cluster.servers[`db${index + 1}`] = { host, port: 5432 + index, dataDir: `/var/lib/postgresql/17/db${index + 1}` };
  }
  await cluster.apply();
  expect(Object.keys(await cluster.senders('db1'))).toHaveLength(29);
  const thirty = await repeat(() => command(cluster, 'plan', '--detailed-exitcode'));
  report('Thirty servers, ten on each host', {
    plan: costs(thirty),
    'over the plan for three': (wall(thirty) / wall(three)).toFixed(2),
  });
});
