// How the spec names a machine, and how to reach it.
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import * as z from 'zod';
import type { Machine, Ssh } from '../../host/machine.js';
import type { Secret } from '../../host/secrets.js';
import { choice, fault, hostName, port, secret, text } from './fields.js';

const JUMP = String.raw`(?:\w[\w.-]*@)?(?:\w[\w.-]*|\[[\da-fA-F:]+\])(?::\d+)?`;

export const sshSchema = z.strictObject({
  user: text(/^\w[\w.@\\-]*\$?$/, fault('This is not a user name.', 'Use letters, digits and . _ -'))
    .optional()
    .describe('Root, or a user with passwordless sudo. By default, whom `ssh` would choose.'),
  port: port().optional().describe('The SSH port. By default, what `ssh` would choose.'),
  privateKey: secret.optional().describe('The key to log in with. By default, the agent and `~/.ssh`.'),
  knownHosts: text()
    .optional()
    .describe(
      'The known_hosts file, in place of `~/.ssh/known_hosts`. New hosts are added only if `known_hosts` is in its name.',
    ),
  hostKeys: choice(['accept-new', 'strict'])
    .optional()
    .describe('`accept-new` (the default) trusts and stores the key of a new host. A changed key is always refused.'),
  jump: text(new RegExp(`^${JUMP}(?:,${JUMP})*$`), fault('This is not a jump host.', 'Write [user@]host[:port].'))
    .optional()
    .describe('A jump host, as `[user@]host[:port]`, or several with commas. It gets the same key and known hosts.'),
});

export const machineFields = {
  host: hostName().describe('What `ssh` connects to.'),
  address: hostName().optional().describe('What the servers dial. By default, `host`.'),
  ssh: sshSchema.optional().describe('Overrides the top-level `ssh`, key by key.'),
};

export const machineSchema = z.union([hostName(), z.strictObject(machineFields)]);

export function localPath(path: string): string {
  return resolve(path.startsWith('~/') ? join(homedir(), path.slice(2)) : path);
}

export function resolveSecret(given: Secret): Secret {
  return 'file' in given ? { file: localPath(given.file) } : given;
}

export function resolveSsh(ssh: Ssh): Ssh {
  const { privateKey, knownHosts } = ssh;
  return {
    ...ssh,
    ...(privateKey && { privateKey: resolveSecret(privateKey) }),
    ...(knownHosts && { knownHosts: localPath(knownHosts) }),
  };
}

export function resolveMachine(given: z.output<typeof machineSchema>, common: Ssh): Machine {
  const { host, address, ssh } = typeof given === 'string' ? { host: given, address: undefined, ssh: {} } : given;
  const local = host === 'local';
  return { host, local, address: address ?? (local ? '127.0.0.1' : host), ssh: resolveSsh({ ...common, ...ssh }) };
}
