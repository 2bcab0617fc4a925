// pgBackRest talks only to its own version, so the hosts that connect to each other are kept on one.
import type { Observation } from '../../../core/observe/state.js';
import type { Spec } from '../../../core/spec/spec.js';
import type { Files } from '../../../host/files.js';
import { listOf } from '../../../text.js';
import { HOLD_FILE } from '../host/setup.js';
import type { Repository } from '../spec/spec.js';

export interface Installation {
  name: string;
  version?: string;
}

export function hostsTalk({ backup }: Spec): boolean {
  return backup?.repository.host !== undefined || backup?.from === 'standby';
}

export function installsPackages({ postgres, servers }: Spec): boolean {
  return postgres.packages !== 'preinstalled' && !servers.some(({ local }) => local);
}

/** The way to the source of a restore is short-lived, and holds nothing. */
export function holdFiles(spec: Spec, repository: Repository | undefined): Files {
  const wanted = hostsTalk(spec) || spec.backup?.version !== undefined;
  if (!wanted || !installsPackages(spec) || repository?.key !== 'backup.repository') return {};
  return { [HOLD_FILE]: 'pgsteady holds the package pgbackrest. To change its version, set backup.version.\n' };
}

/** Says which host has which version, unless all have the same. */
export function versionMismatch(installations: readonly Installation[]): string | undefined {
  const versions = [...new Set(installations.flatMap(({ version }) => version ?? []))];
  if (versions.length < 2) return undefined;
  const hostsWith = (wanted: string): string[] =>
    installations.filter(({ version }) => version === wanted).map(({ name }) => name);
  const places = versions.map((version) => `${version} on ${hostsWith(version).join(', ')}`);
  return `pgBackRest is ${listOf(places)}. It must be the same on all: set backup.version, or install one version.`;
}

/** Critical where the hosts talk. Elsewhere, a server may be unable to restore what a newer one wrote. */
export function mixedVersions(
  spec: Spec,
  { servers, backups }: Observation,
): { message: string; critical: boolean } | undefined {
  const [machine, host] = [spec.backup?.repository.host, backups?.repositoryHost];
  const message = versionMismatch([
    ...(machine && host?.seen ? [{ name: machine.host, version: host.pgbackrest }] : []),
    ...servers.slice(0, spec.servers.length).map((observed) => ({
      name: observed.server.name,
      version: observed.seen ? observed.backup?.pgbackrest : undefined,
    })),
  ]);
  return message === undefined ? undefined : { message, critical: hostsTalk(spec) };
}
