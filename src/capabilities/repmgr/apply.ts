import type { Actions, Context } from '../../core/apply/context.js';
import { derivedPasswordFrom } from '../../core/apply/credentials.js';
import type { OperationOf } from '../../core/plan/plan.js';
import { layoutInputs } from '../../core/server/layout.js';
import { type Files, fileInputs, unitFile } from '../../host/files.js';
import type { Inputs } from '../../host/shell.js';
import { REPMGR_ROLE } from '../../postgres/names.js';
import { quoteLiteral } from '../../postgres/quote.js';
import { scramVerifier } from '../../postgres/scram.js';
import { allSettled } from '../../promises.js';
import { installPackages } from '../software/index.js';
import { repmgrPasswordLine } from './host/files.js';
import { failoverLayout, repmgrPasswordFile, repmgrRootsFile, witnessLayout } from './host/layout.js';
import type { FailoverOperation } from './plan/state.js';
import { failoverScripts } from './scripts.js';
import { REPMGR_DATABASE, repmgrPackage } from './spec/spec.js';

function memberInputs(context: Context, files: Files, password: string): Inputs {
  const [first = ''] = Object.keys(files);
  const { guardUnit, deadlineUnit, daemonUnit, leaseFile } = failoverLayout({
    stateDir: first.slice(0, first.lastIndexOf('/failover/')),
  });
  return {
    ...fileInputs(files),
    GUARD_UNIT: guardUnit,
    DEADLINE_UNIT: deadlineUnit,
    DAEMON_UNIT: daemonUnit,
    LEASE_FILE: leaseFile,
    ROOTS_FILE: repmgrRootsFile(context.spec),
    PASSWORD_FILE: repmgrPasswordFile(context.spec),
    PGPASS: repmgrPasswordLine(password),
  };
}

async function configure(
  context: Context,
  server: string,
  operation: OperationOf<'configure-failover'>,
): Promise<void> {
  await context.control(server).run(failoverScripts.configure, {
    ...memberInputs(context, operation.files, await derivedPasswordFrom(context, operation.primary, REPMGR_ROLE)),
    ALONE: operation.alone,
    HOLD_LEASE: operation.holdLease,
    DAEMON_ACTION: operation.daemon,
    AWAIT: operation.await !== undefined,
    UPSTREAM_ID: operation.await?.upstream,
  });
}

async function makeWitness(
  context: Context,
  { witness, major, install, files, primary, nodeName, registration }: OperationOf<'witness'>,
): Promise<void> {
  const [shell, layout] = [await context.machine(witness), witnessLayout(context.spec, major)];
  if (install)
    await installPackages(context, witness.name, shell, [
      `postgresql-${layout.major}`,
      repmgrPackage(layout.major),
      'procps',
    ]);
  const password = await derivedPasswordFrom(context, primary, REPMGR_ROLE);
  const setup = [
    "set log_min_error_statement = 'panic';",
    `select 'create role ${REPMGR_ROLE}' where to_regrole('${REPMGR_ROLE}') is null \\gexec`,
    `alter role ${REPMGR_ROLE} login superuser replication password ${quoteLiteral(await scramVerifier(password))};`,
    `select 'create database ${REPMGR_DATABASE}' where not exists (select from pg_database where datname = '${REPMGR_DATABASE}') \\gexec`,
  ];
  await shell.run(failoverScripts.witness, {
    ...layoutInputs(layout),
    ...memberInputs(context, files, password),
    UNIT: failoverLayout(layout).serverUnit,
    PORT: witness.port,
    NODE_NAME: nodeName,
    SETUP: setup.join('\n'),
    REGISTRATION: `set client_min_messages = warning; begin; ${registration.join(';\n')}; commit;`,
  });
}

async function remove(
  context: Context,
  server: string,
  { witness, stateDir }: OperationOf<'remove-failover'>,
): Promise<void> {
  const { directory, daemonUnit, deadlineUnit, guardUnit, serverUnit, sudoers, bootRule, leaseFile } = failoverLayout({
    stateDir,
  });
  // With the guard gone first, the deadline would stop a primary.
  const units = [daemonUnit, ...(witness ? [serverUnit] : [deadlineUnit, guardUnit])];
  const own = witness ? [stateDir] : [directory, `${stateDir}/work/heard.json`, `${stateDir}/work/reserve`];
  const paths = [...own, sudoers, bootRule, leaseFile, ...units.map(unitFile)];
  const shell = witness ? await context.machine(witness) : context.control(server);
  await shell.run(failoverScripts.remove, { STATE_DIR: stateDir, UNITS: units.join(' '), PATHS: paths.join('\n') });
}

function setPause(context: Context, { action, servers }: { action: string; servers: string[] }): Promise<void> {
  const RESUME = action === 'resume-failover';
  return allSettled(servers.map((name) => context.control(name).run(failoverScripts.pause, { RESUME })));
}

export const repmgrActions: Actions<FailoverOperation> = {
  register: {
    run: (context, { statements }, { server }) => context.control(server).execute(statements, REPMGR_DATABASE),
  },
  'configure-failover': { run: (context, operation, { server }) => configure(context, server, operation) },
  witness: { run: makeWitness },
  'pause-failover': { run: setPause },
  'resume-failover': { run: setPause },
  'waive-lease': { run: (context, _operation, { server }) => context.control(server).run(failoverScripts.waive) },
  'remove-failover': { takesAway: true, run: (context, operation, { server }) => remove(context, server, operation) },
};
