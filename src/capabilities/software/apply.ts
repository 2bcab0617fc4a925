// Installs, fetches and holds packages.
import { readFileSync } from 'node:fs';
import type { Context } from '../../core/apply/context.js';
import { PgsteadyError, messageOf } from '../../errors.js';
import type { Shell } from '../../host/host.js';
import type { Inputs } from '../../host/shell.js';
import type { Spec } from '../../core/spec/spec.js';
import { linesOf } from '../../text.js';
import { RESTART_POLICY, softwareScripts } from './scripts.js';
import type { SoftwareOperation } from './plan/state.js';

const PGDG_URL = 'https://apt.postgresql.org/pub/repos/apt';

function sourceInputs({ postgres: { packages, repository } }: Spec): Inputs {
  try {
    return {
      REPOSITORY_URL: packages === 'pgdg' && (repository?.url ?? PGDG_URL),
      REPOSITORY_KEY: repository?.key && readFileSync(repository.key, 'utf8'),
    };
  } catch (error) {
    throw new PgsteadyError(`postgres.repository.key cannot be read: ${messageOf(error)}`);
  }
}

async function runApt(context: Context, name: string, shell: Shell, script: string, inputs: Inputs): Promise<void> {
  const onStderr = (line: string): boolean => {
    const isWait = line.startsWith('waiting: ');
    if (isWait) context.progress.note(`${name} waits ${line.slice('waiting: '.length)}`);
    return isWait;
  };
  const output = await shell.run(
    script,
    { MAJOR: context.spec.postgres.version, RESTART_POLICY, ...inputs },
    { onStderr },
  );
  for (const line of linesOf(output)) context.progress.note(`warning: on ${name}, ${line.replace(/^warning: /, '')}`);
}

/** By default, from the source that the spec gives for PostgreSQL. `inputs` are those of install.sh. */
export function installPackages(
  context: Context,
  name: string,
  shell: Shell,
  packages: readonly string[],
  inputs: Inputs = {},
): Promise<void> {
  const usual = {
    PACKAGES: packages.join(' '),
    MINOR: '',
    OR_NEWER: '',
    EXTENSIONS: '',
    IDLE_UNITS: '',
    CLIENT: '',
    ...sourceInputs(context.spec),
  };
  return runApt(context, name, shell, softwareScripts.install, { ...usual, ...inputs });
}

export function changeSoftware(context: Context, server: string, operation: SoftwareOperation): Promise<void> {
  const control = context.control(server);
  switch (operation.action) {
    case 'install':
      return installPackages(context, server, control, operation.packages, {
        MINOR: operation.minor,
        OR_NEWER: operation.orNewer,
        EXTENSIONS: operation.extensions.join('\n'),
      });
    case 'hold':
      return runApt(context, server, control, softwareScripts.hold, { HELD: operation.held });
    default:
      return runApt(context, server, control, softwareScripts.minor, {
        MINOR: operation.minor,
        FETCH: operation.action === 'fetch',
      });
  }
}
