import { copyFileSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseSpec } from '../../src/cluster/spec.ts';
import { backedUp } from '../support/backups.ts';
import { built, hostTargets, targets, unbuilt } from '../support/cluster.ts';

const EDITS = {
  nothing: () => {},
  'a limit rises and another falls': ({ settings }) =>
    Object.assign(settings, { max_connections: 200, max_worker_processes: 4, work_mem: '8MB' }),
  'a switchover': ({ spec }) => (spec.primary = 'db2'),
  'a cascading server is added': ({ servers, places }) =>
    (servers.db4 = { ...places.db4, upstream: 'db3', cloneFrom: { backup: 'latest' } }),
  'a server leaves': ({ spec }) => {
    delete spec.servers.db3;
    spec.replication.synchronous.standbys = ['db1', 'db2'];
  },
  'backups change': ({ spec }) =>
    Object.assign(spec.backup, {
      compression: 'lz4',
      retention: { full: 9 },
      schedules: [{ type: 'full', cron: '@daily' }],
    }),
  'events are passed on': ({ spec }) => (spec.notify = { command: 'true' }),
};

test.for(targets())(
  'plan --base gives the steps that the %s servers would, with no secret',
  async (target, context) => {
    const cluster = await backedUp(context, target, { count: 3, names: ['db1', 'db2', 'db3', 'db4'] });
    const base = join(cluster.directory, 'base.yaml');
    copyFileSync(cluster.file, base);
    const original = cluster.spec;
    const outline = ({ steps, refusals }) => ({
      refusals,
      // A new host is assumed to be bare, and these have PostgreSQL.
      steps: steps
        .filter(({ action }) => action !== 'install')
        .map(({ action, server, impact, changes }) => [
          action,
          server,
          impact,
          changes.filter(({ name }) => name !== 'primary_conninfo'),
        ]),
    });
    const { env } = cluster.processOptions;
    for (const [name, edit] of Object.entries(EDITS)) {
      cluster.spec = structuredClone(original);
      edit(cluster);
      cluster.processOptions = { env };
      const live = await cluster.plan();
      // With no PATH, neither ssh nor perl could be run.
      cluster.processOptions = { env: { PATH: '' } };
      const offline = await cluster.plan('--base', base);
      expect(outline(offline), name).toEqual(outline(live));
      expect([offline.base, offline.warnings[0].message]).toEqual([
        base,
        expect.stringContaining('No server was contacted'),
      ]);
      expect(offline.steps.length > 0).toBe(name !== 'nothing');
    }
  },
);

test('planning runs nothing that a spec, or the checkout around it, holds', async (context) => {
  const cluster = await built(context, 'local', { count: 1 });
  const canary = `/tmp/pgsteady-canary-${process.pid}-${Date.now()}`;
  const touch = `touch ${canary}`;
  Object.assign(cluster.settings, {
    shared_preload_libraries: `$(${touch})`,
    ssl_passphrase_command: touch,
    archive_cleanup_command: touch,
  });
  Object.assign(cluster.spec, {
    notify: { command: touch },
    archive: { command: `${touch} # %p`, restoreCommand: `${touch} # %f %p` },
  });
  cluster.servers[`$(${touch})`] = { host: 'local', port: 1, dataDir: join(cluster.directory, `\`${touch}\`'";`) };
  expect((await cluster.plan()).steps.length).toBeGreaterThan(3);

  // A setup beside the data, as a pull request could commit one.
  delete cluster.spec.archive;
  cluster.spec.backup = {
    repository: { path: join(cluster.directory, 'repo') },
    drill: { check: `copy (select) to program '${touch}'` },
  };
  const { id } = parseSpec({ document: cluster.spec }).backup.repository;
  const setup = `${cluster.stateDir('db1')}/backup`;
  mkdirSync(setup);
  writeFileSync(`${setup}/settings`, `REPOSITORY_ID='${id}'\n${touch}\n`);
  writeFileSync(`${setup}/pgbackrest`, `#!/bin/sh\n${touch}\n`, { mode: 0o755 });
  writeFileSync(`${setup}/pgbackrest.conf`, `[global]\nrepo1-host=localhost\ncmd-ssh=${setup}/pgbackrest\n`);
  await cluster.plan();
  expect(existsSync(canary)).toBe(false);

  writeFileSync(join(cluster.directory, 'credentials'), 'name: canary value');
  symlinkSync('credentials', join(cluster.directory, 'link.yaml'));
  for (const file of ['credentials', 'link.yaml']) {
    cluster.spec.extends = file;
    const { code, output } = await cluster.run('plan');
    expect([code, output.includes('.yaml, .yml or .json'), output.includes('canary value')]).toEqual([1, true, false]);
  }
});

test.for(hostTargets())(
  'planning sends no secret to a %s host, and lets ssh write only to a known_hosts file',
  async (target, context) => {
    const cluster = await unbuilt(context, target, { count: 1, names: ['db1', 'repo'] });
    const secret = { env: 'CI_TOKEN' };
    const s3 = { bucket: 'b', endpoint: cluster.host('repo').address, accessKey: secret, secretKey: secret };
    const host = cluster.host('repo').address;
    Object.assign(cluster.spec, {
      backup: { repository: { host, s3, encryptionKey: secret } },
      restore: { from: { name: 'other', repository: { s3, encryptionKey: secret } } },
    });
    // Everything that pgsteady sends to a host passes through here.
    const [bin, sent] = [join(cluster.directory, 'bin'), join(cluster.directory, 'sent')];
    mkdirSync(bin);
    writeFileSync(join(bin, 'ssh'), `#!/bin/bash\necho "$@" >>${sent}\nexec /usr/bin/ssh "$@" < <(tee -a ${sent})\n`, {
      mode: 0o755,
    });
    cluster.processOptions = { env: { CI_TOKEN: 'canary-token-77', PATH: `${bin}:${process.env.PATH}` } };
    expect((await cluster.plan()).steps.map(({ action }) => action)).toContain('restore');
    const traffic = readFileSync(sent, 'utf8');
    expect([traffic.includes('probe_setup'), traffic.includes('canary-token-77')]).toEqual([true, false]);

    cluster.spec.ssh.knownHosts = join(cluster.directory, 'deploy.sh');
    expect((await cluster.run('plan')).output).toContain('only a file with known_hosts in its name is written to');
    expect(existsSync(cluster.spec.ssh.knownHosts)).toBe(false);
  },
);
