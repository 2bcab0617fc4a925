import { existsSync, lstatSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { basename, join } from 'node:path';
import { messageOf } from '../errors.js';
import { HostError } from './host.js';
import type { Ssh } from './machine.js';
import { type StackConfig, revealSecret } from './secrets.js';

/** A path in ssh_config, where % starts a token. ssh has no way to escape ${, which it would expand. */
function quotePath(path: string): string {
  if (path.includes('${')) throw new HostError('login', `ssh cannot be given the path ${path}, which has "\${" in it.`);
  return `"${path.replace(/["\\]/g, '\\$&').replaceAll('%', '%%')}"`;
}

export function privateKeyOf(secret: NonNullable<Ssh['privateKey']>, config: StackConfig): string {
  try {
    return `${revealSecret(secret, config).replaceAll('\r\n', '\n').trim()}\n`;
  } catch (error) {
    throw new HostError('login', `ssh.privateKey cannot be used: ${messageOf(error)}.`);
  }
}

/** A key file is used where it is, with any certificate beside it, unless ssh would refuse its permissions. */
function identityFile(secret: NonNullable<Ssh['privateKey']>, config: StackConfig, directory: string): string {
  if ('file' in secret && existsSync(secret.file) && (statSync(secret.file).mode & 0o077) === 0) return secret.file;
  const copy = join(directory, 'key');
  writeFileSync(copy, privateKeyOf(secret, config), { mode: 0o600 });
  return copy;
}

/**
 * ssh appends a new host's name and key to the file. A spec from a pull request must not be able to aim that at a
 * script, or at authorized_keys.
 */
function acceptsNewHosts({ hostKeys, knownHosts }: Ssh): boolean {
  if (hostKeys === 'strict' || knownHosts === undefined) return hostKeys !== 'strict';
  const link = lstatSync(knownHosts, { throwIfNoEntry: false })?.isSymbolicLink();
  const file = link && existsSync(knownHosts) ? realpathSync(knownHosts) : knownHosts;
  return file === '/dev/null' || (/known.?hosts/i.test(basename(file)) && (!link || file !== knownHosts));
}

/**
 * Writes the file for `ssh -F`. Unlike options, ssh hands that file on to its jump hosts. The first value of an
 * option wins, so the user's own configuration comes last.
 */
export function writeSshConfig(ssh: Ssh, config: StackConfig, directory: string): string {
  const lines = [
    'BatchMode yes',
    `StrictHostKeyChecking ${acceptsNewHosts(ssh) ? 'accept-new' : 'yes'}`,
    'ConnectTimeout 10',
    'ServerAliveInterval 5',
    'ServerAliveCountMax 3',
    'ClearAllForwardings yes',
    'ForwardAgent no',
    'ForwardX11 no',
    'RemoteCommand none',
    // At any quieter level, a recent ssh ends without a word when sshd closes the connection.
    'LogLevel INFO',
    ...(ssh.knownHosts ? [`UserKnownHostsFile ${quotePath(ssh.knownHosts)}`] : []),
    ...(ssh.privateKey
      ? [`IdentityFile ${quotePath(identityFile(ssh.privateKey, config, directory))}`, 'IdentitiesOnly yes']
      : []),
    `Include ${quotePath(join(homeDirectory(), '.ssh/config'))}`,
    'Include /etc/ssh/ssh_config',
  ];
  const file = join(directory, 'config');
  writeFileSync(file, `${lines.join('\n')}\n`, { mode: 0o600 });
  return file;
}

function homeDirectory(): string {
  return process.env.HOME ?? userInfo().homedir;
}
