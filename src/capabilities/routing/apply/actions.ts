import type { Actions, Context } from '../../../core/apply/context.js';
import { derivedPasswordFrom } from '../../../core/apply/credentials.js';
import type { OperationOf } from '../../../core/plan/plan.js';
import { fileInputs } from '../../../host/files.js';
import { installPackages } from '../../software/index.js';
import { SECRET_FILES, filesOf, rolesOf } from '../host/files.js';
import { PROGRAMS, proxyInputs, proxyLayout } from '../host/layout.js';
import type { RoutingOperation } from '../plan/state.js';
import { routingScripts } from '../scripts.js';
import { CREATE_UPSTREAM_LOOKUP } from '../spec/lookup.js';

async function configure(
  context: Context,
  { proxy, design, restart, primary }: OperationOf<'configure-proxy'>,
): Promise<void> {
  const [shell, layout] = [await context.machine(proxy), proxyLayout(context.spec.name, proxy.kind)];
  // The plan may have been made before it was installed.
  const version = proxy.kind === 'pooler' ? /\d+\.\d+/.exec(await shell.run('pgbouncer --version'))?.[0] : undefined;
  const secrets: Record<string, string> = {};
  for (const role of rolesOf(proxy)) {
    const file = SECRET_FILES[role];
    if (file) secrets[file.name] = file.text(await derivedPasswordFrom(context, primary.name, role));
  }
  await context.control(primary.name).execute(CREATE_UPSTREAM_LOOKUP, design.routes[0]?.database);
  await shell.run(routingScripts.configure, {
    ...proxyInputs(layout),
    ...fileInputs({ ...filesOf(layout, design, version), ...secrets }),
    SECRETS: Object.keys(secrets).join(' '),
    RESTART: restart,
    PRIMARY: primary.id,
  });
}

async function install(context: Context, { proxy, program, client }: OperationOf<'install-proxy'>): Promise<void> {
  const packages = program ? [PROGRAMS[proxy.kind]] : [];
  const inputs = { REPOSITORY_URL: '', IDLE_UNITS: packages.join(' '), CLIENT: client };
  await installPackages(context, proxy.name, await context.machine(proxy), packages, inputs);
}

async function remove(context: Context, { proxy }: OperationOf<'remove-proxy'>): Promise<void> {
  const shell = await context.machine(proxy);
  await shell.run(routingScripts.remove, proxyInputs(proxyLayout(context.spec.name, proxy.kind)));
}

export const routingActions: Actions<RoutingOperation> = {
  'install-proxy': { run: install },
  'configure-proxy': { run: configure },
  'remove-proxy': { takesAway: true, run: remove },
};
