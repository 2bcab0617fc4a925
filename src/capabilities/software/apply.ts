// Installs, fetches and holds packages.
import { readFileSync } from 'node:fs';
import type { Actions, Context } from '../../core/apply/context.js';
import { RESTART_POLICY } from '../../core/server/scripts.js';
import type { Spec } from '../../core/spec/spec.js';
import { PgsteadyError, messageOf } from '../../errors.js';
import type { Shell } from '../../host/host.js';
import type { Inputs } from '../../host/shell.js';
import { linesOf } from '../../text.js';
import type { SoftwareOperation } from './plan/state.js';
import { softwareScripts } from './scripts.js';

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

async function runApt(
  context: Context,
  name: string,
  script: string,
  inputs: Inputs,
  shell: Shell = context.control(name),
): Promise<void> {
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
    IF_OFFERED: '',
    CLIENT: '',
    ...sourceInputs(context.spec),
  };
  return runApt(context, name, softwareScripts.install, { ...usual, ...inputs }, shell);
}

export const softwareActions: Actions<SoftwareOperation> = {
  install: {
    run: (context, { packages, minor, orNewer, extensions }, { server }) =>
      installPackages(context, server, context.control(server), packages, {
        MINOR: minor,
        OR_NEWER: orNewer,
        EXTENSIONS: extensions.join('\n'),
      }),
  },
  fetch: {
    run: (context, { minor }, { server }) =>
      runApt(context, server, softwareScripts.minor, { MINOR: minor, FETCH: true }),
  },
  upgrade: {
    run: (context, { minor }, { server }) =>
      runApt(context, server, softwareScripts.minor, { MINOR: minor, FETCH: false }),
  },
  hold: { run: (context, { held }, { server }) => runApt(context, server, softwareScripts.hold, { HELD: held }) },
};
