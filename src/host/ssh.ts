import { type ChildProcess, spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { linesOf } from '../text.js';
import { type Host, HostError } from './host.js';
import { environmentWithoutPulumi } from './local.js';
import type { Machine, Ssh } from './machine.js';
import { RELAY_COMMAND, Relay } from './relay.js';
import type { StackConfig } from './secrets.js';
import { quoteShell } from './shell.js';
import { writeSshConfig } from './ssh-config.js';
import { runSession } from './ssh-session.js';
import { trace, traced } from './trace.js';

/** Plain sh, since nothing is known of the host yet. Its arguments are the relay's command. */
const GREETING = [
  'ID=$(uname -s); [ ! -r /etc/os-release ] || . /etc/os-release; uid=$(id -u)',
  'echo "pgsteady-host|$uid|$ID|${PRETTY_NAME:-$ID}|${SSH_CONNECTION##* }|$(cat /etc/ssh/ssh_host_*_key.pub 2>/dev/null | tr "\\n" "|")"',
  'case $ID in debian | ubuntu) ;; *) exit ;; esac',
  '[ "$uid" = 0 ] && exec "$@"',
  'exec sudo -n -- "$@"',
].join('; ');
const GREETING_TIMEOUT_MS = 30_000;
const ATTEMPTS = 6;

function diagnose({ host, ssh }: Machine, stderr: string): HostError {
  const detail =
    linesOf(stderr)
      .findLast((line) => !line.startsWith('Warning: Permanently added'))
      ?.trim() ?? 'no answer';
  const knownHosts = ssh.knownHosts ?? '~/.ssh/known_hosts';
  if (/IDENTIFICATION HAS CHANGED|REVOKED HOST KEY/.test(stderr)) {
    const whose = /Host key for (\S+) has changed/.exec(stderr)?.[1] ?? host;
    return new HostError(
      'host-key',
      `The host key of ${whose} has changed. If the host was rebuilt, check its new key and replace the old one in ${knownHosts}.`,
    );
  }
  if (stderr.includes('Host key verification failed')) {
    return new HostError(
      'host-key',
      `The host key of ${host} is not in ${knownHosts}, and ${ssh.hostKeys === 'strict' ? 'ssh.hostKeys is strict' : 'only a file with known_hosts in its name is written to'}. Add it.`,
    );
  }
  if (/^sudo: |sudo: (?:command )?not found|not in the sudoers/m.test(stderr)) {
    return new HostError(
      'sudo',
      `sudo does not work without a password on ${host} (${detail}). Allow NOPASSWD, or log in as root.`,
    );
  }
  if (/Permission denied \(|Too many authentication failures/.test(stderr)) {
    // ssh goes on without a key that it cannot use, and the host then refuses for want of one.
    const [, keyFault] = /^(?:Load key "[^\n]*"|no such identity: [^\n]*): ([^\r\n]+)/m.exec(stderr) ?? [];
    const remedy =
      keyFault === undefined
        ? 'Check ssh.user and ssh.privateKey.'
        : `ssh could not load the private key (${keyFault}). Check that it is whole, and has no passphrase.`;
    return new HostError('login', `${host} refuses the login (${detail}). ${remedy}`);
  }
  const cause = linesOf(stderr).find((line) => /^ssh: |open failed/.test(line)) ?? detail;
  return new HostError('unreachable', `${host} cannot be reached (${cause.trim()}).`);
}

export function loginOptions({ user, port, jump }: Ssh): string[] {
  return [...(user ? ['-l', user] : []), ...(port ? ['-p', String(port)] : []), ...(jump ? ['-J', jump] : [])];
}

/**
 * sshd drops some logins when ten arrive at once, as they do at the jump host of a large cluster. From OpenSSH 9.5 on,
 * ssh names the stage only if the connection is reset, and not if it is closed.
 */
function wasTurnedAway(stderr: string): boolean {
  const dropped = /kex_exchange_identification|^Connection (?:closed|reset) by \S+ port \d+/m.test(stderr);
  return dropped && !/^ssh: |open failed|Permission denied|Host key|timed out/m.test(stderr);
}

/** A jump's ssh, or a ProxyCommand, shares the streams and would keep them open. */
function endWithHelpers({ pid }: ChildProcess): void {
  try {
    if (pid !== undefined) process.kill(-pid, 'SIGKILL');
  } catch {
    // They have ended already.
  }
}

async function logIn(machine: Machine, args: string[], attempt = 1): Promise<{ relay: Relay; greeting: string[] }> {
  const master = spawn('ssh', args, { env: environmentWithoutPulumi(), detached: true });
  master.stderr.on('data', (said: Buffer) => {
    for (const line of linesOf(said.toString())) trace(`ssh to ${machine.host} says: ${line.trim()}`);
  });
  const patience = AbortSignal.timeout(GREETING_TIMEOUT_MS);
  const giveUp = (): void => endWithHelpers(master);
  patience.addEventListener('abort', giveUp);
  // A host that has gone silent must not keep pgsteady from ending.
  master.stdin.on('finish', () => master.kill());
  const lost = (): HostError => new HostError('unreachable', `The connection to ${machine.host} was lost.`);
  const { relay, stdout, stderr } = await Relay.start(master, lost)
    .catch(() => {
      throw new HostError('login', 'The OpenSSH client, ssh, is not installed on this machine.');
    })
    .finally(() => patience.removeEventListener('abort', giveUp));
  const greeting = /pgsteady-host\|(.*)\n/.exec(stdout)?.[1]?.split('|') ?? [];
  if (relay) return { relay, greeting };
  const [, system, systemName = ''] = greeting;
  if (system !== undefined && system !== 'debian' && system !== 'ubuntu')
    throw new HostError('unsupported', `${machine.host} runs ${systemName}. pgsteady supports Debian and Ubuntu.`);
  if (patience.aborted) {
    throw new HostError(
      'unreachable',
      `${machine.host} cannot be reached (the login has not finished after ${GREETING_TIMEOUT_MS / 1000} s).`,
    );
  }
  if (attempt === ATTEMPTS || !wasTurnedAway(stderr)) throw diagnose(machine, stderr);
  await sleep(attempt * (100 + 200 * Math.random()));
  return logIn(machine, args, attempt + 1);
}

/** Opens the one connection that every command on this host shares. */
export async function connectSsh(machine: Machine, config: StackConfig): Promise<Host> {
  // A socket's path is limited to about 100 bytes, and ssh gives the file's path to a shell when it jumps.
  const directory = mkdtempSync(join(/^[\w/.-]{1,50}$/.test(tmpdir()) ? tmpdir() : '/tmp', 'pgsteady-'));
  const removeDirectory = (): void => rmSync(directory, { recursive: true, force: true });
  const command = (options: string[], argv: readonly string[]): string[] => [
    '-S',
    join(directory, 'socket'),
    ...options,
    '--',
    machine.host,
    argv.map(quoteShell).join(' '),
  ];
  try {
    const file = writeSshConfig(machine.ssh, config, directory);
    const options = [
      '-F',
      file,
      '-T',
      '-o',
      'ControlMaster=yes',
      '-o',
      'ControlPersist=no',
      ...loginOptions(machine.ssh),
    ];
    const login = logIn(machine, command(options, ['sh', '-c', GREETING, 'sh', ...RELAY_COMMAND]));
    const { relay, greeting } = await traced(`the login to ${machine.host}`, login);
    rmSync(join(directory, 'key'), { force: true });
    const [uid, , , sshdPort, ...keys] = greeting;
    return {
      relay,
      sshdPort: Number(sshdPort) || (machine.ssh.port ?? 22),
      hostKeys: keys.filter((key) => key !== '').map((key) => key.split(' ').slice(0, 2).join(' ')),
      interactive: (argv) => {
        // If the shared connection is gone, a session must fail rather than dial again without the options above.
        const shared = ['-F', '/dev/null', '-o', 'ProxyCommand=false', '-o', 'LogLevel=ERROR', '-e', 'none'];
        const sudo = uid === '0' ? [] : ['sudo', '-n', '--'];
        return runSession(argv, (terminal, remote) => command([...shared, terminal], ['exec', ...sudo, ...remote]));
      },
      close: () => {
        relay.close();
        removeDirectory();
      },
    };
  } catch (error) {
    removeDirectory();
    throw error;
  }
}
