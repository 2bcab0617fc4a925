import { mkdirSync, renameSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { freePort, isFull, unbuilt } from '../support/cluster.ts';
import { Reader, sectionsOf } from '../support/manual.ts';
import { packInto } from '../support/package.ts';

const PRODUCTION_PORT = 5433;

test.runIf(isFull)(
  'Getting started leads from the tarball to a promoted change',
  { timeout: 1_800_000 },
  async (context) => {
    const hosts = await unbuilt(context, 'trixie', { layers: ['bare'] });
    const source = join(hosts.directory, 'source');
    mkdirSync(source);
    const tarball = await packInto(source);
    renameSync(tarball, join(hosts.directory, basename(tarball)));
    const reader = new Reader(hosts, (text) => text);
    const [install, local, threeHosts, review, promote] = sectionsOf('getting-started.md');
    await reader.follow(install);

    reader.edit('stacks/local.yaml', (text) => text.replace(/5544\d/g, freePort));
    expect(await reader.follow(local)).toMatch(/switchover[^]*INSERT 0 1/);
    expect(await reader.sh('git init -q && git add -A && git ls-files .local-data')).toBe('.local-data/.gitignore\n');

    // What the page leaves to its reader. Production shares the three hosts.
    const withHosts = (text) => text.replace(/\w+-(db\d)\.example\.com/g, (_all, name) => hosts.host(name).address);
    reader.edit('stacks/staging.yaml', withHosts);
    reader.edit('stacks/production.yaml', (text) => `${withHosts(text)}postgres: { port: ${PRODUCTION_PORT} }\n`);
    reader.edit('stacks/base.yaml', (text) => text.replace(/host all all .*/, hosts.trust));
    await reader.follow(threeHosts);
    const production = { server: 'db1', port: PRODUCTION_PORT };
    const limits = () => Promise.all(['db1', production].map((server) => hosts.show(server, 'max_connections')));
    expect(await hosts.senders(production)).toEqual({ db2: 'quorum', db3: 'quorum' });

    await reader.follow(review);
    expect(await limits()).toEqual(['200', '200']);
    await reader.follow(promote);
    expect(await limits()).toEqual(['300', '300']);
  },
);
