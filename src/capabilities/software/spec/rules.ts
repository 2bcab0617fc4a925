import type { Problem } from '../../../core/spec/problem.js';
import type { Spec } from '../../../core/spec/spec.js';

export function* softwareProblems(spec: Spec): Generator<Problem> {
  const { version, minorVersion, packages, repository } = spec.postgres;

  if (minorVersion !== undefined && Number.parseInt(minorVersion) !== version) {
    yield {
      path: ['postgres', 'minorVersion'],
      cause:
        version === undefined
          ? 'A minor version needs `postgres.version`.'
          : `${minorVersion} is not a version of PostgreSQL ${version}.`,
      hint: 'Make the two agree.',
    };
  }
  if (repository && packages !== 'pgdg') {
    yield {
      path: ['postgres', 'repository'],
      inKey: true,
      cause: 'Only `packages: pgdg` uses a repository.',
      hint: 'Set that, or remove this.',
    };
  }
}
