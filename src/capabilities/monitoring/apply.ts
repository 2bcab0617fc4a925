import type { Actions, Context } from '../../core/apply/context.js';
import { derivedPasswordFrom } from '../../core/apply/credentials.js';
import type { OperationOf } from '../../core/plan/plan.js';
import { fileInputs } from '../../host/files.js';
import { installPackages } from '../software/index.js';
import { issueIdentities } from '../tls/index.js';
import { siteInputs } from './host/layout.js';
import { hasOwnUnit } from './host/packages.js';
import { givenPassword, secretFor } from './host/secret.js';
import type { MonitoringOperation } from './plan/state.js';
import { monitoringScripts } from './scripts.js';
import { portOf } from './spec/sites.js';
import { METRICS_USER } from './spec/spec.js';

async function install(context: Context, { site, packages }: OperationOf<'install-monitoring'>): Promise<void> {
  const inputs = { REPOSITORY_URL: '', IDLE_UNITS: packages.filter(hasOwnUnit).join(' ') };
  await installPackages(context, site.name, await context.machine(site), packages, inputs);
}

async function passwordOf(context: Context, server: string): Promise<string> {
  const given = context.spec.monitoring?.password;
  return given ? givenPassword(given, context.config) : derivedPasswordFrom(context, server, METRICS_USER);
}

async function configure(
  context: Context,
  { site, setup, reload, passwordFrom }: OperationOf<'configure-monitoring'>,
): Promise<void> {
  const shell = await context.machine(site);
  await shell.run(monitoringScripts.configure, {
    ...siteInputs(context.spec.name, site.kind),
    ...fileInputs(setup.files),
    USERS: setup.users.join(' '),
    OWNER: site.kind === 'prometheus' ? 'prometheus' : 'root',
    SECRET: passwordFrom && secretFor(site, await passwordOf(context, passwordFrom)),
    METRICS_USER,
    RELOAD: reload,
    PORT: portOf(context.spec, site),
    SOCKETS: setup.sockets.join(' '),
    PRIMARY_SOCKET: setup.primarySocket,
  });
}

async function remove(context: Context, { site }: OperationOf<'remove-monitoring'>): Promise<void> {
  await (await context.machine(site)).run(monitoringScripts.remove, siteInputs(context.spec.name, site.kind));
}

export const monitoringActions: Actions<MonitoringOperation> = {
  'install-monitoring': { run: install },
  'metrics-certificates': { run: (context, issue) => issueIdentities(context, 'metrics', issue) },
  'configure-monitoring': { run: configure },
  'remove-monitoring': { takesAway: true, run: remove },
};
