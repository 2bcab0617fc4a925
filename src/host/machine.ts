// A machine, and how to reach it.
import { memoized } from '../memo.js';
import type { Secret } from './secrets.js';

export interface Ssh {
  user?: string;
  port?: number;
  privateKey?: Secret;
  knownHosts?: string;
  hostKeys?: 'accept-new' | 'strict';
  jump?: string;
}

export interface Machine {
  host: string;
  local: boolean;
  address: string;
  ssh: Ssh;
}

/** Two host names behind different SSH ports or jump hosts may be two machines. */
export const machineOf = memoized(({ host, ssh, local }: Pick<Machine, 'host' | 'ssh' | 'local'>): string =>
  local ? 'local' : `${host.toLowerCase()} ${ssh.port ?? 22} ${ssh.jump ?? ''}`,
);

/** What makes two servers the same one, whatever they are named. */
export function placeOf(server: Pick<Machine, 'host' | 'ssh' | 'local'> & { dataDir: string }): string {
  return `${machineOf(server)} ${server.dataDir}`;
}

const UNKNOWN_DOMAIN = '.not-known-yet.invalid';

/** Stands for a machine that Pulumi has yet to make. It is neither dialled nor looked up. */
export function unknownHost(label: string): string {
  return label.replace(/^\W|[^\w-]/g, '_') + UNKNOWN_DOMAIN;
}

export function isUnknownHost(name: string): boolean {
  return name.endsWith(UNKNOWN_DOMAIN);
}
