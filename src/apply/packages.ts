import { readFileSync } from 'node:fs';
import { PgsteadyError, messageOf } from '../errors.js';
import type { Shell } from '../host/host.js';
import { scripts } from '../host/scripts.js';
import type { Spec } from '../spec/spec.js';
import { linesOf } from '../text.js';

const PGDG_URL = 'https://apt.postgresql.org/pub/repos/apt';

/** Installs from the source that the spec gives for PostgreSQL, and gives warnings. */
export async function installPackages(shell: Shell, { postgres }: Spec, names: readonly string[]): Promise<string[]> {
  const { packages, repository, version } = postgres;
  let key: string | undefined;
  try {
    key = repository?.key && readFileSync(repository.key, 'utf8');
  } catch (error) {
    throw new PgsteadyError(`postgres.repository.key cannot be read: ${messageOf(error)}`);
  }
  const output = await shell.run(scripts.packages, {
    PACKAGES: names.join(' '),
    MAJOR: version,
    REPOSITORY_URL: packages === 'pgdg' && (repository?.url ?? PGDG_URL),
    REPOSITORY_KEY: key,
  });
  return linesOf(output).map((line) => line.replace(/^warning: /, ''));
}
