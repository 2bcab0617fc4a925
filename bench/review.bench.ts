import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { stringify } from 'yaml';
import { built } from '../test/support/cluster.ts';
import { OVERSIZED } from '../test/support/oversized.ts';
import { CLI, run, scratchDirectory } from '../test/support/process.ts';
import { takeSnapshot } from '../test/support/snapshots.ts';
import { documentWith } from '../test/support/specs.ts';
import { command, costs, median, repeat, report, timed } from './support/measure.ts';

function scratch() {
  const directory = scratchDirectory();
  onTestFinished(() => rmSync(directory, { recursive: true }));
  return { directory, file: join(directory, 'spec.yaml'), save: () => {} };
}

test('with no server', async () => {
  const project = scratch();
  const base = join(project.directory, 'base.yaml');
  const rows = {};
  for (const count of [3, 30, 100, 300]) {
    const document = documentWith(count);
    writeFileSync(project.file, stringify(document));
    copyFileSync(project.file, base);
    Object.assign(document.postgres.settings, { max_connections: 400, work_mem: '8MB' });
    writeFileSync(project.file, stringify(document));
    rows[`validate, ${count} servers`] = costs(await repeat(() => command(project, 'validate')));
    rows[`plan --base, ${count} servers`] = costs(
      await repeat(() => command(project, 'plan', '--base', base, '--format', 'markdown')),
    );
  }
  report('A rolling restart and a reload, planned with no server', rows);
  expect(Object.keys(rows)).toHaveLength(8);
});

test('2,000 hba rules', async () => {
  const project = scratch();
  const base = join(project.directory, 'base.yaml');
  const rows = {};
  for (const [kind, rule] of Object.entries({
    networks: (index) => `host all all 10.${index >> 8}.${index & 255}.0/24 scram-sha-256`,
    roles: (index) => `host shop role${index} 10.0.0.0/8 scram-sha-256`,
  })) {
    const document = documentWith(3);
    document.postgres.hba = Array.from({ length: 2000 }, (_, index) => rule(index));
    writeFileSync(base, stringify(document));
    document.postgres.hba.pop();
    writeFileSync(project.file, stringify(document));
    rows[`validate, for as many ${kind}`] = costs(await repeat(() => command(project, 'validate')));
    rows[`plan --base, for as many ${kind}`] = costs(await repeat(() => command(project, 'plan', '--base', base)));
  }
  report('2,000 hba rules', rows);
  expect(Object.keys(rows)).toHaveLength(4);
});

test('past the limits', async () => {
  const { directory, file } = scratch();
  const rows = {};
  for (const [name, [content]] of Object.entries(OVERSIZED)) {
    writeFileSync(file, content);
    const usage = join(directory, 'usage');
    const wall = await timed(async () => {
      expect(
        (await run('/usr/bin/time', ['-qo', usage, '-f', '%M', process.execPath, CLI, 'validate', file])).code,
      ).toBe(1);
    });
    rows[name] = `${Math.round(wall)} ms, ${Math.round(Number(readFileSync(usage, 'utf8')) / 1024)} MB`;
  }
  report('Refusing a file', rows);
});

test('from a snapshot', async (context) => {
  const cluster = await built(context, 'trixie');
  const [{ file }, base] = [await takeSnapshot(cluster), join(cluster.directory, 'base.yaml')];
  copyFileSync(cluster.file, base);
  Object.assign(cluster.settings, { max_connections: 400, work_mem: '8MB' });
  const rounds = await repeat(async () => [
    await command(cluster, 'plan', '--base', base),
    await command(cluster, 'plan', '--snapshot', file),
  ]);
  report('A rolling restart of three hosts', {
    'plan --base': costs(rounds.map(([ofBase]) => ofBase)),
    'plan --snapshot': costs(rounds.map(([, ofSnapshot]) => ofSnapshot)),
    ratio: median(rounds.map(([ofBase, ofSnapshot]) => ofSnapshot.wall / ofBase.wall)).toFixed(2),
  });
});

test('status and check', async (context) => {
  const cluster = await built(context, 'trixie');
  report('Three hosts', {
    status: costs(await repeat(() => command(cluster, 'status'))),
    check: costs(await repeat(() => command(cluster, 'check', '--disk-free', '0%,0%'))),
  });
  expect(await cluster.role('db1')).toBe('primary');
});
