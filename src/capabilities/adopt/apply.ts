import type { Actions, Context } from '../../core/apply/context.js';
import type { Step } from '../../core/plan/plan.js';
import configLib from '../../core/server/scripts/config-lib.sh';
import { unitText } from '../../host/files.js';
import type { AdoptOperation } from './plan/adopt.js';
import script from './scripts/take-over.sh';

/** The unit stays active until the server next stops. Started again, it would go round the boot check. */
const FORMER_DROP_IN = unitText({
  Unit: ['ConditionPathExists=/nonexistent/pgsteady-runs-this-server'],
  Service: ['Restart=no', 'ExecStop=', 'ExecStopPost=', 'KillMode=mixed', 'KillSignal=SIGINT'],
});

async function takeOver(context: Context, { formerUnit, scripts }: AdoptOperation, { server }: Step): Promise<void> {
  const control = context.control(server);
  await control.run(configLib + script, { FORMER_UNIT: formerUnit, FORMER_DROP_IN });
  for (const more of scripts) await control.run(more.script, more.inputs);
}

export const adoptActions: Actions<AdoptOperation> = { adopt: { data: 'taken over', run: takeOver } };
