// How ssh logs in to a server, for programs that do not read ~/.ssh/config.
import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { environmentWithoutPulumi } from './local.js';
import type { Machine } from './machine.js';
import type { StackConfig } from './secrets.js';
import { privateKeyOf, writeSshConfig } from './ssh-config.js';
import { loginOptions } from './ssh.js';

export interface Login {
  host: string;
  port: number;
  user: string;
  privateKey?: string;
}

/** A `Match exec` in the user's configuration can run anything. */
const TIMEOUT_MS = 30_000;

async function run(program: string, args: string[]): Promise<string> {
  return (await promisify(execFile)(program, args, { env: environmentWithoutPulumi(), timeout: TIMEOUT_MS })).stdout;
}

async function knownKey({ host, port }: Login, files: string[]): Promise<string | undefined> {
  const name = port === 22 ? host : `[${host}]:${port}`;
  const found = await Promise.all(files.map((file) => run('ssh-keygen', ['-F', name, '-f', file]).catch(() => '')));
  return /^[^#@\s]\S* (\S+ \S+)/m.exec(found.join(''))?.[1];
}

/** Of several jump hosts, `proxy` is the last. */
export async function sshLogin(
  { host, ssh }: Machine,
  config: StackConfig,
): Promise<Login & { proxy?: Login & { hostKey?: string } }> {
  const directory = mkdtempSync(join(tmpdir(), 'pgsteady-'));
  try {
    const file = writeSshConfig({ ...ssh, privateKey: undefined }, config, directory);
    const privateKey = ssh.privateKey && privateKeyOf(ssh.privateKey, config);
    const resolve = async (...args: string[]): Promise<{ login: Login; option: (name: string) => string }> => {
      const text = await run('ssh', ['-G', '-F', file, ...args]);
      const option = (name: string): string => new RegExp(`^${name} (.*)$`, 'm').exec(text)?.[1] ?? '';
      return {
        login: { host: option('hostname'), port: Number(option('port')), user: option('user'), privateKey },
        option,
      };
    };
    const { login, option } = await resolve(...loginOptions(ssh), '--', host);
    const jump = option('proxyjump').split(',').at(-1);
    if (!jump) return login;
    const proxy = await resolve('--', `ssh://${jump.replace(/\[([\d.]+)\]/, '$1')}`);
    const files = ssh.knownHosts ? [ssh.knownHosts] : proxy.option('userknownhostsfile').split(' ');
    return { ...login, proxy: { ...proxy.login, hostKey: await knownKey(proxy.login, files) } };
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}
