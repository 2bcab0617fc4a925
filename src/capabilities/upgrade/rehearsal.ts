// `pgsteady rehearse`: the same upgrade, on a copy that nothing else can reach.
import type { Draft } from '../../core/plan/draft.js';
import { isSlow } from '../../core/plan/node-facts.js';
import type { Node } from '../../core/plan/node.js';
import type { Connections } from '../../core/server/connection.js';
import { type JournalEvent, parseEvent, whoAmI } from '../../core/server/journal.js';
import { layoutInputs } from '../../core/server/layout.js';
import event from '../../core/server/scripts/event.pl';
import { PgsteadyError } from '../../errors.js';
import { shellOn } from '../../host/host.js';
import { standaloneScript } from '../../host/standalone.js';
import { scratchOf } from '../backup/index.js';
import { inventoryInputs } from './apply/check.js';
import { upgradeInputs } from './apply/inputs.js';
import { findPrimary, packageFault } from './plan/fitness.js';
import { installNewVersion } from './plan/prepare.js';
import { upgradeOf } from './plan/server.js';
import { UPGRADE, isUpgradeDue, serversToUpgrade } from './plan/state.js';
import { upgradeScripts } from './scripts.js';

/** The server of the drills, or else a standby. */
function stageOf(draft: Draft): Node {
  const named = draft.spec.backup?.drill.server;
  const running = serversToUpgrade(draft).filter((node) => node.running && (named ?? node.name) === node.name);
  const chosen = running.find((node) => node.streamsFrom && !isSlow(node)) ?? running.find(({ writable }) => writable);
  return (
    chosen ??
    draft.refusePlan(undefined, `${named ?? ''} is backup.drill.server, and has no current copy to rehearse on.`)
  );
}

/** All that a rehearsal changes: the new version's packages, on the one host. */
export function prepareRehearsal(draft: Draft): void {
  if (!isUpgradeDue(draft))
    draft.refusePlan(
      undefined,
      'There is no upgrade to rehearse. Raise postgres.version in the spec of a cluster that is built.',
    );
  if (!draft.nodes.some(({ writable }) => writable)) draft.refusePlan(undefined, 'No server is taking writes.');
  findPrimary(draft);
  draft.steps.length = 0;
  const node = stageOf(draft);
  const fault = packageFault(draft, node) ?? node.seen?.upgrade?.localFault;
  if (fault !== undefined) draft.refusePlan(node, fault);
  installNewVersion(draft, [node], UPGRADE);
}

/** `draft` has been through `prepareRehearsal`. */
export async function rehearse(
  connections: Connections,
  draft: Draft,
  onStart: (server: string) => void,
): Promise<JournalEvent> {
  const [{ spec, observation }, node] = [draft, stageOf(draft)];
  const { inventory = 'the primary was not asked' } = observation;
  if (typeof inventory === 'string') throw new PgsteadyError(`The databases cannot be read: ${inventory}`);
  const upgrade = upgradeOf(draft, node);
  const SCRATCH = `${scratchOf(spec, node.server).replace(/\.drill$/, '')}.rehearsal`;
  const JOB = standaloneScript(upgradeScripts.rehearsalJob, {
    ...upgradeInputs(spec, upgrade),
    ...inventoryInputs(spec, upgrade.major, inventory),
    SCRATCH,
    WORK_DIR: SCRATCH,
    SETUP_DIR: SCRATCH,
    PARALLELISM: spec.backup?.parallelism ?? 2,
    DRILL_CHECK: spec.backup?.drill.check,
    DRILL_DATABASE: spec.backup?.drill.database,
  });
  onStart(node.name);
  const { host } = await connections.to(node.server);
  const inputs = { ...layoutInputs(upgrade.from), JOB, SCRATCH, EVENT: event, WHO: whoAmI() };
  const outcome = parseEvent(await shellOn(host).run(upgradeScripts.rehearse, inputs));
  if (!outcome) throw new PgsteadyError(`${node.name} did not say how the rehearsal ended. See \`pgsteady events\`.`);
  return outcome;
}
