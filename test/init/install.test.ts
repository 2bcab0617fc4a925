// The package as a user gets it, in an empty folder. scripts/test.sh has filled npm's cache.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { isFull, unbuilt } from '../support/cluster.ts';
import { packInto } from '../support/package.ts';
import { ROOT, must, run, scratchDirectory } from '../support/process.ts';
import { pulumiEnvironment } from '../support/pulumi.ts';

const NPM = { npm_config_offline: 'true', npm_config_audit: 'false', npm_config_fund: 'false' };

const AUTOMATION = `
import { LocalWorkspace } from '@pulumi/pulumi/automation/index.js';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Cluster } from 'pgsteady';

const spec = JSON.parse(readFileSync('spec.json', 'utf8'));
const plugins = { providers: [{ name: 'pgsteady', path: resolve('node_modules/pgsteady/plugin') }] };
const stack = await LocalWorkspace.createStack(
  { stackName: 'inline', projectName: 'inline', program: async () => ({ primary: new Cluster('cluster', spec).primary }) },
  { projectSettings: { name: 'inline', runtime: 'nodejs', plugins } },
);
console.log((await stack.up()).outputs.primary.value);
`;

describe.runIf(isFull)('installed from', () => {
  const source = scratchDirectory();
  const packages = {};
  beforeAll(async () => {
    Object.assign(packages, { 'a tarball': await packInto(source), 'a git URL': `git+file://${source}` });
  });
  afterAll(() => rmSync(source, { recursive: true }));

  test.for(['a tarball', 'a git URL'])(
    '%s, it builds clusters and has its types',
    async (kind, context) => {
      const [cluster, inline] = [
        await unbuilt(context, 'local', { count: 3 }),
        await unbuilt(context, 'local', { count: 1 }),
      ];
      const cwd = join(cluster.directory, 'project');
      await must('mkdir', [cwd]);
      const options = { cwd, env: { ...NPM, ...pulumiEnvironment(cluster.directory) } };
      const shell = (script) => must('bash', ['-ec', script], options);
      await shell(`npm init -y && npm install '${packages[kind]}' && npx pgsteady init`);
      const { version, hba } = cluster.spec.postgres;
      writeFileSync(
        join(cwd, 'stacks/staging.yaml'),
        stringify({ extends: 'base.yaml', name: 'staging', servers: cluster.servers, postgres: { version, hba } }),
      );
      await shell('pulumi stack init staging && pulumi up --yes --skip-preview');
      expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });

      writeFileSync(join(cwd, 'spec.json'), JSON.stringify(inline.spec));
      writeFileSync(join(cwd, 'automation.mjs'), AUTOMATION);
      expect([await shell('node automation.mjs'), await inline.role('db1')]).toEqual(['db1\n', 'primary']);

      await shell('rm Pulumi.yaml && npx pgsteady init --typescript');
      const program = `${readFileSync(join(cwd, 'index.ts'), 'utf8')}// @ts-expect-error\nnew Cluster('wrong', { name: 1 });\n`;
      for (const file of ['esm.mts', 'commonjs.cts']) writeFileSync(join(cwd, file), program);
      const project = { extends: './tsconfig.json', files: ['index.ts', 'esm.mts', 'commonjs.cts'] };
      writeFileSync(join(cwd, 'all.json'), JSON.stringify(project));
      expect(
        await run(join(ROOT, 'node_modules/.bin/tsc'), ['--noEmit', '--project', 'all.json'], options),
      ).toMatchObject({ code: 0, output: '' });
    },
    600_000,
  );
});
