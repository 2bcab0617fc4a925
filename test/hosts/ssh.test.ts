// What stands between pgsteady and a program on a host: a busy sshd, and a login shell that talks.
import { once } from 'node:events';
import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { TestCluster, hasHosts, isFull } from '../support/cluster.ts';
import { TREES } from '../support/hosts.ts';
import { CLI, run } from '../support/process.ts';

const DIAL = new URL('../../src/capabilities/watch/scripts/dial.pl', import.meta.url).pathname;

async function listen(onConnection) {
  const server = createServer((socket) => onConnection(socket.on('error', () => {}))).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return server.address().port;
}

/** Turns the first connections away as sshd does past MaxStartups, and hands the rest to `serve`. */
function busyServer(turnedAway, serve) {
  let count = 0;
  return listen((socket) => (++count > turnedAway ? serve(socket) : socket.resume().end('Exceeded MaxStartups\r\n')));
}

test('the connectivity check tries a busy sshd again, and reads past lines before its greeting', async () => {
  const port = await busyServer(2, (socket) => socket.end('Welcome\r\nSSH-2.0-test\r\n'));
  expect((await run('perl', [DIAL, 'ssh', '127.0.0.1', String(port)])).output).toBe('ok');
});

describe.runIf(hasHosts)('on a host', () => {
  let cluster;
  const NOISE = "echo from bashrc; printf 'no newline' >&2; trap 'echo goodbye' EXIT";

  beforeAll(async () => {
    cluster = await TestCluster.create('trixie', { count: 1 });
    await cluster.sh('db1', `for file in /root/.bashrc /home/deploy/.bashrc; do echo "${NOISE}" >$file; done`);
    await cluster.apply();
  });
  afterAll(() => cluster.destroy());

  test.for(['root', 'deploy'])('psql as %s prints only what psql does', async (user) => {
    cluster.spec.ssh.user = user;
    onTestFinished(() => void (cluster.spec.ssh.user = 'root'));
    const psql = (input) =>
      run(process.execPath, [CLI, 'psql', cluster.file, 'db1', '--', '-At', '-v', 'ON_ERROR_STOP=1'], { input });
    cluster.save();
    expect(await psql("select repeat('é', 100000)")).toMatchObject({
      code: 0,
      stdout: `${'é'.repeat(100_000)}\n`,
      stderr: '',
    });
    expect(await psql('select 1 / 0')).toMatchObject({ code: 3, stdout: '', stderr: 'ERROR:  division by zero\n' });
  });

  test('psql has a terminal where the user has one, and ends when its reader does', async () => {
    cluster.save();
    const psql = `${process.execPath} ${CLI} psql ${cluster.file} db1 -- -At`;
    const { stdout } = await run('script', ['-qec', `${psql} -c '\\! test -t 1 && echo terminal'`, '/dev/null']);
    expect(stdout.replaceAll('\0', '').trim()).toBe('terminal');
    const endless = `${psql} -c 'copy (select generate_series(1, 1e12)) to stdout' | head -n 1`;
    expect((await run('bash', ['-c', endless])).stdout).toBe('1\n');
  });

  test.for(isFull ? ['bookworm', 'trixie'] : ['trixie'])(
    "%s's ssh logs in again when sshd is busy",
    async (release) => {
      const [root, bin] = [join(TREES, release, 'bare'), join(cluster.directory, 'bin')];
      const libraries = join(
        root,
        'usr/lib',
        readdirSync(join(root, 'usr/lib')).find((name) => name.endsWith('-linux-gnu')),
      );
      const loader = join(
        libraries,
        readdirSync(libraries).find((name) => name.startsWith('ld-linux')),
      );
      mkdirSync(bin);
      writeFileSync(
        join(bin, 'ssh'),
        `#!/bin/sh\nexec ${loader} --library-path ${libraries} ${root}/usr/bin/ssh "$@"\n`,
        { mode: 0o755 },
      );
      const { address } = cluster.host('db1');
      const port = await busyServer(2, (socket) =>
        socket.pipe(connect(22, address).on('error', () => {})).pipe(socket),
      );
      cluster.servers.db1 = { host: '127.0.0.1', address, ssh: { port } };
      cluster.processOptions = { env: { PATH: `${bin}:${process.env.PATH}` } };
      onTestFinished(() => {
        cluster.servers.db1 = cluster.places.db1;
        cluster.processOptions = undefined;
        rmSync(bin, { recursive: true });
      });
      expect((await cluster.run('psql', 'db1', '--', '-Atc', 'show cluster_name')).output).toBe('orders\n');
    },
  );

  test.runIf(isFull)('a login that never ends is given up, with whatever ssh has started for it', async () => {
    const home = join(cluster.directory, 'home');
    mkdirSync(join(home, '.ssh'), { recursive: true });
    writeFileSync(join(home, '.ssh/config'), 'Match exec "sleep 3600"\n');
    cluster.processOptions = { env: { HOME: home } };
    onTestFinished(() => void (cluster.processOptions = undefined));
    expect((await cluster.run('psql', 'db1')).stderr).toContain('the login has not finished after 30 s');
  });
});
