import { localPath } from '../../../core/spec/machine.js';
import { needed } from '../../../core/spec/needs.js';
import type { Spec } from '../../../core/spec/spec.js';
import { type SoftwareDocument, softwareFields } from './schema.js';

declare module '../../../core/spec/spec.js' {
  interface Postgres extends SoftwareKeys {}
}

declare module '../../../core/spec/needs.js' {
  interface Needs {
    /** For every server on an SSH host. */
    packages: string[];
    /** Some package has to provide each. */
    extensions: string[];
  }
}

type SoftwareKeys = Pick<SoftwareDocument['postgres'], keyof typeof softwareFields>;

export function resolveSoftware({ postgres }: SoftwareDocument, spec: Spec): Partial<Spec> {
  const { minorVersion, packages, extraPackages, repository } = postgres;
  const mirror = repository && { url: repository.url, key: repository.key && localPath(repository.key) };
  return { postgres: { ...spec.postgres, minorVersion, packages, extraPackages, repository: mirror } };
}

/** What every server needs besides PostgreSQL itself. */
export function packagesOf(spec: Spec): string[] {
  return [...new Set([...spec.postgres.extraPackages, ...needed(spec, 'packages')])];
}
