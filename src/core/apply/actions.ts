// What each action of a plan does.
import { changeCatalog } from '../../capabilities/access/apply.js';
import { takeOver } from '../../capabilities/adopt/apply.js';
import { performBackupStep } from '../../capabilities/backup/apply/actions.js';
import { changeFailover } from '../../capabilities/repmgr/apply.js';
import { scripts } from '../server/scripts.js';
import type { Step } from '../plan/plan.js';
import { changeProxy } from '../../capabilities/routing/apply/actions.js';
import { changeSoftware } from '../../capabilities/software/apply.js';
import { changeTls } from '../../capabilities/tls/apply.js';
import { installNotifier } from '../../capabilities/watch/apply.js';
import { configure } from './configure.js';
import type { Context } from './context.js';
import type { ServerControl } from './control.js';
import { clone, rewind } from './copies.js';
import { credentials } from './credentials.js';
import { makeFirstData } from './first-data.js';
import { awaitStreaming } from './gates.js';
import { failover, reinstate, switchover } from './promotion.js';
import { record } from './record.js';
import { restart } from './restart.js';
import { createSlot } from './slots.js';

export async function perform(context: Context, step: Step): Promise<void> {
  const { operation, server } = step;
  // Only a capability's steps can be for a machine with no server.
  const control = (): ServerControl => context.control(server);
  switch (operation.action) {
    case 'install':
    case 'fetch':
    case 'upgrade':
    case 'hold':
      return changeSoftware(context, server, operation);
    case 'trust':
    case 'certificate':
    case 'renewal':
      return changeTls(context, server, operation);
    case 'roles':
    case 'database':
    case 'extensions':
    case 'drop':
      return changeCatalog(context, server, operation);
    case 'install-proxy':
    case 'configure-proxy':
    case 'remove-proxy':
      return changeProxy(context, operation);
    case 'register':
    case 'configure-failover':
    case 'witness':
    case 'pause-failover':
    case 'resume-failover':
    case 'waive-lease':
    case 'remove-failover':
      return changeFailover(context, server, operation);
    case 'prepare':
      return control().prepare();
    case 'initdb':
      return makeFirstData(context, server, operation, () => control().initdb(operation.encoding, operation.locale));
    case 'record':
      return record(context, operation);
    case 'credentials':
      return credentials(context, server, operation);
    case 'configure':
      return configure(context, server, operation);
    case 'start':
      await control().start(operation.startup);
      return operation.upstream === undefined ? undefined : awaitStreaming(context, server, operation.upstream);
    case 'restart':
      return restart(context, server, operation);
    case 'create-slot':
      return createSlot(context, server, operation);
    case 'drop-slot':
      return control().dropSlot(operation.slot);
    case 'clone':
      return clone(context, step, operation.source, operation.aside);
    case 'rewind':
      return rewind(context, step, operation);
    case 'switchover':
      return switchover(context, server, operation);
    case 'failover':
      return failover(context, server, operation);
    case 'fence':
      return control().fence();
    case 'reinstate':
      return reinstate(context, server, operation);
    case 'stop':
      return control().stop(true);
    case 'purge':
      return control().purge();
    case 'environment':
      await control().run(scripts.environment, { OWNER: operation.owner, FILE: operation.file });
      return;
    case 'notify':
      return installNotifier(control(), operation);
    case 'adopt':
      return takeOver(control(), operation);
    default:
      await performBackupStep(context, step, operation);
  }
}
