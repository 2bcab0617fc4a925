// The Cluster class, in inline programs on the real engine.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { hostTargets, unbuilt } from '../support/cluster.ts';
import { CLI, run } from '../support/process.ts';
import { PLUGIN, pulumiEnvironment } from '../support/pulumi.ts';

const require = createRequire(import.meta.url);
const pulumi = require('@pulumi/pulumi');
const { Cluster } = require('pgsteady');

function stackOf({ directory }, program) {
  return pulumi.automation.LocalWorkspace.createStack(
    { stackName: 'test', projectName: 'inline', program },
    {
      workDir: directory,
      envVars: pulumiEnvironment(directory),
      projectSettings: { name: 'inline', runtime: 'nodejs', plugins: PLUGIN },
    },
  );
}

test('a spec that depends on another resource previews, and then builds', async (context) => {
  const [first, second] = [
    await unbuilt(context, 'local', { count: 1 }),
    await unbuilt(context, 'local', { count: 1 }),
  ];
  first.settings.jit = 'off';
  first.save();
  const stack = await stackOf(first, async () => {
    const orders = new Cluster('orders', { specFile: first.file, postgres: { settings: { jit: null } } });
    const host = orders.servers.db1.address.apply(() => 'local');
    const billing = new Cluster('billing', {
      ...second.spec,
      name: 'billing',
      servers: { db1: { ...second.servers.db1, host } },
    });
    return { url: billing.writeUrl };
  });

  second.settings.work_mme = '1MB';
  await expect(stack.preview()).rejects.toThrow('Did you mean "work_mem"');
  delete second.settings.work_mme;

  const { stdout, changeSummary } = await stack.preview();
  expect([changeSummary.create, stdout]).toEqual([3, expect.stringContaining('not known yet')]);
  const { outputs } = await stack.up();
  expect(outputs.url.value).toBe(
    `postgresql://127.0.0.1:${second.servers.db1.port}/postgres?target_session_attrs=read-write`,
  );
  expect([await first.show('db1', 'jit'), await second.show('db1', 'cluster_name')]).toEqual(['on', 'billing']);
  await stack.preview({ expectNoChanges: true });

  // The default is to retain.
  await stack.destroy();
  expect(await second.role('db1')).toBe('primary');
});

test.for(hostTargets())(
  'takes a Pulumi secret, keeps it out of the state, and serves the command line, on %s',
  async (target, context) => {
    const cluster = await unbuilt(context, target, { count: 1 });
    const [key, host] = [readFileSync(cluster.network.key, 'utf8'), cluster.host('db1').address];
    const stack = await stackOf(cluster, async () => {
      new Cluster('orders', {
        ...cluster.spec,
        ssh: { ...cluster.spec.ssh, privateKey: pulumi.secret(key) },
        servers: { db1: { ...cluster.servers.db1, host: pulumi.secret(host) } },
      });
    });
    const { stdout } = await stack.up({ diff: true });
    expect(await cluster.role('db1')).toBe('primary');

    const options = { cwd: cluster.directory, env: pulumiEnvironment(cluster.directory) };
    const state = await run('pulumi', ['stack', 'export', '--stack', 'test'], options);
    expect(state.stdout).toContain('ciphertext');
    expect(stdout + state.stdout).not.toContain(key.split('\n')[3]);
    expect((await run(process.execPath, [CLI, 'plan', '--stack', 'test'], options)).output).toMatch(
      /^orders: nothing to do\n\nwarning: The spec is in the Pulumi program. It is as the last `pulumi up` stored it/,
    );
    for (const command of [['status'], ['status', '--format', 'json'], ['events']]) {
      const { output } = await run(process.execPath, [CLI, ...command, '--stack', 'test'], options);
      expect([output.includes('[secret]'), output.includes(host)], output).toEqual([true, false]);
    }
  },
);
