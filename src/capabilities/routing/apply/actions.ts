import type { Context } from '../../../core/apply/context.js';
import { derivedPasswordFrom } from '../../../core/apply/credentials.js';
import { fileInputs } from '../../../core/server/files.js';
import type { OperationOf } from '../../../core/plan/plan.js';
import { installPackages } from '../../software/apply.js';
import { SECRET_FILES, filesOf, rolesOf } from '../host/files.js';
import { PROGRAMS, proxyInputs, proxyLayout } from '../host/layout.js';
import { routingScripts } from '../scripts.js';
import type { RoutingOperation } from '../plan/state.js';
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
    ...{ ...proxyInputs(layout), ...fileInputs({ ...filesOf(layout, design, version), ...secrets }) },
    ...{ SECRETS: Object.keys(secrets).join(' '), RESTART: restart, PRIMARY: primary.id },
  });
}

export async function changeProxy(context: Context, operation: RoutingOperation): Promise<void> {
  const { proxy } = operation;
  if (operation.action === 'configure-proxy') return configure(context, operation);
  const shell = await context.machine(proxy);
  if (operation.action === 'remove-proxy') {
    await shell.run(routingScripts.remove, proxyInputs(proxyLayout(context.spec.name, proxy.kind)));
    return;
  }
  const program = operation.program ? [PROGRAMS[proxy.kind]] : [];
  await installPackages(context, proxy.name, shell, program, {
    REPOSITORY_URL: '',
    IDLE_UNITS: program.join(' '),
    CLIENT: operation.client,
  });
}
