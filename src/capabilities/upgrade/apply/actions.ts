// What each action of an upgrade does.
import type { Actions, Context } from '../../../core/apply/context.js';
import { writeRecords } from '../../../core/apply/record.js';
import type { OperationOf, Step } from '../../../core/plan/plan.js';
import { layoutInputs } from '../../../core/server/layout.js';
import { scripts } from '../../../core/server/scripts.js';
import { superuserSessionOptions } from '../../../postgres/sessions.js';
import { installPackages } from '../../software/index.js';
import type { UpgradeOperation } from '../plan/state.js';
import { upgradeScripts } from '../scripts.js';
import { checkUpgrade } from './check.js';
import { majorUpgrade } from './primary.js';
import { upgradeStandby } from './standby.js';

async function install(context: Context, operation: OperationOf<'install-version'>, { server }: Step): Promise<void> {
  const { packages, ifOffered, machine } = operation;
  const shell = machine ? await context.machine(machine) : context.control(server);
  const inputs = { IF_OFFERED: ifOffered.join(' '), MINOR: !machine && context.spec.postgres.minorVersion };
  await installPackages(context, server, shell, packages, inputs);
}

/** A server in maintenance is never locked. */
async function leaveBehind(context: Context, { layout }: OperationOf<'leave-behind'>, step: Step): Promise<void> {
  await context.control(step.server).run(scripts.stop, { ...layoutInputs(layout), RUN_ID: '', RETIRE: true });
}

async function analyze(context: Context, { isRough, write }: OperationOf<'analyze'>, { server }: Step): Promise<void> {
  const SESSION_OPTIONS = `${superuserSessionOptions(write.record.major)} -c lock_timeout=0`;
  await context.control(server).run(upgradeScripts.analyze, { ROUGH: isRough, SESSION_OPTIONS });
  await writeRecords(context, write);
}

export const upgradeActions: Actions<UpgradeOperation> = {
  'install-version': { run: install },
  'check-upgrade': { run: checkUpgrade },
  'major-upgrade': {
    endsPlan: true,
    finishedBy: ['settle-upgrade', 'upgrade-standby', 'start'],
    run: majorUpgrade,
  },
  'upgrade-standby': { endsPlan: true, data: 'copy', finishedBy: ['clone', 'start'], run: upgradeStandby },
  'leave-behind': { sparesClients: true, run: leaveBehind },
  'settle-upgrade': {
    isUrgent: true,
    endsPlan: true,
    run: (context, _operation, { server }) => context.control(server).run(upgradeScripts.runSettle),
  },
  analyze: { isHousekeeping: true, run: analyze },
  'tidy-upgrade': {
    isHousekeeping: true,
    run: (context, _operation, { server }) => context.control(server).run(upgradeScripts.removeBundle),
  },
};
