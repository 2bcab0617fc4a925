import { failoverScripts } from '../repmgr/scripts.js';
import { managedFile } from '../../core/server/files.js';
import type { Shell } from '../../host/host.js';
import configLib from '../../core/server/scripts/config-lib.sh';
import script from './scripts/take-over.sh';
import type { AdoptOperation } from './plan/adopt.js';

/** The unit stays active until the server next stops. Started again, it would go round the boot check. */
const FORMER_DROP_IN = managedFile([
  ...['[Unit]', 'ConditionPathExists=/nonexistent/pgsteady-runs-this-server', ''],
  ...['[Service]', 'Restart=no', 'ExecStop=', 'ExecStopPost=', 'KillMode=mixed', 'KillSignal=SIGINT'],
]);

export async function takeOver(shell: Shell, { formerUnit, repmgrName }: AdoptOperation): Promise<void> {
  await shell.run(configLib + script, { FORMER_UNIT: formerUnit, FORMER_DROP_IN });
  if (repmgrName !== undefined) await shell.run(failoverScripts.adopt, { NODE_NAME: repmgrName });
}
