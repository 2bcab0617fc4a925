// The step in which writes pause. Each server's script goes back by itself unless it gets the last word, and no standby
// gets that before the primary has passed the point of no return. One that misses only that word asks the primary.
import { prepareShutdown } from '../../../core/apply/checkpoints.js';
import { withPause } from '../../../core/apply/clients.js';
import type { Context } from '../../../core/apply/context.js';
import { awaitCaughtUp, awaitStreaming } from '../../../core/apply/gates.js';
import { writeRecords } from '../../../core/apply/record.js';
import { waitFor } from '../../../core/apply/wait.js';
import type { OperationOf } from '../../../core/plan/plan.js';
import type { ClusterRecord } from '../../../core/server/record.js';
import { PgsteadyError, followedBy, messageOf } from '../../../errors.js';
import { HostError } from '../../../host/host.js';
import { traced } from '../../../host/trace.js';
import { allSettled } from '../../../promises.js';
import { countOf } from '../../../text.js';
import { checkpointLsn } from '../observe/facts.js';
import type { ServerUpgrade } from '../plan/state.js';
import { upgradeScripts } from '../scripts.js';
import { Dialogue } from './dialogue.js';
import { openUpgrade, upgradeInputs } from './inputs.js';
import { fetchBundle, linkStandby, readyStandby, stopStandby } from './standby.js';

/** Writes are paused while a standby replays the last records, so it gets far less than `rollout.timeout`. */
const REPLAY_TIMEOUT_MS = 10_000;

type Upgrade = OperationOf<'major-upgrade'>;

/** The standbys that are upgraded before anything starts. A spare takes the place of one that fails. */
class FirstStandbys {
  readonly linked = new Map<string, Dialogue>();
  private readonly ready = new Map<ServerUpgrade, Promise<Dialogue>>();
  private readonly untried: ServerUpgrade[];

  constructor(
    private readonly context: Context,
    private readonly operation: Upgrade,
    private readonly record: ClusterRecord,
  ) {
    this.untried = [...operation.standbys];
  }

  get chosen(): string[] {
    return this.untried.slice(0, this.operation.count).map(({ server }) => server);
  }

  async getReady(): Promise<void> {
    await allSettled(this.untried.slice(0, this.operation.count).map((upgrade) => this.dialogueWith(upgrade)));
  }

  async link(lastCheckpoint: string, bundle: Promise<Buffer>): Promise<void> {
    const { count } = this.operation;
    await allSettled(Array.from({ length: count }, () => this.linkOne(lastCheckpoint, bundle)));
    if (this.linked.size < count)
      throw new PgsteadyError(
        `Commits wait for ${countOf(count, 'standby')}, and ${this.linked.size} could be upgraded.`,
      );
  }

  /** Those that have not had the last word go back. */
  async end(): Promise<void> {
    await Promise.allSettled([...this.ready.values()].map(async (standby) => (await standby).end()));
  }

  private dialogueWith(upgrade: ServerUpgrade): Promise<Dialogue> {
    const dialogue = this.ready.get(upgrade) ?? readyStandby(this.context, upgrade, this.record, true);
    this.ready.set(upgrade, dialogue);
    return dialogue;
  }

  private async linkOne(lastCheckpoint: string, bundle: Promise<Buffer>): Promise<void> {
    const { context } = this;
    for (let upgrade = this.untried.shift(); upgrade; upgrade = this.untried.shift()) {
      const { server } = upgrade;
      try {
        const standby = await this.dialogueWith(upgrade);
        const hasReplayed = async (): Promise<boolean> =>
          (await context.control(server).replay()).replay > checkpointLsn(lastCheckpoint);
        await waitFor(context, `${server} to replay the last checkpoint`, hasReplayed, {
          critical: true,
          timeoutMs: REPLAY_TIMEOUT_MS,
        });
        await stopStandby(standby, lastCheckpoint);
        const files = await bundle.catch(() => undefined);
        if (!files) return;
        await traced(`the links on ${server}`, linkStandby(standby, files));
        return void this.linked.set(server, standby);
      } catch (error) {
        if (!(error instanceof PgsteadyError)) throw error;
        context.progress.note(`warning: ${server} cannot be upgraded with the primary: ${error.message}`);
      }
    }
  }
}

/** The new system identifier is on every server's record before anything stops. Gives the record for afterwards. */
async function recordBothIdentities(context: Context, { upgrade, begun, record }: Upgrade): Promise<ClusterRecord> {
  const output = await context
    .control(upgrade.server)
    .run(upgradeScripts.stagedSystemId, upgradeInputs(context.spec, upgrade));
  const to = { major: upgrade.major, systemId: output.trim() };
  await writeRecords(context, { ...begun, record: { ...begun.record, upgrade: { stage: 'begun', to } } });
  return { ...record, systemId: to.systemId, upgrade: { stage: 'upgraded', to } };
}

/** Up to the point of no return. */
async function stopAndLink(
  context: Context,
  operation: Upgrade,
  primary: Dialogue,
  standbys: FirstStandbys,
): Promise<void> {
  primary.go();
  const lastCheckpoint = await traced('the stop', primary.hear('stopped'));
  const packed = traced('pg_upgrade', primary.hear('packed'));
  const bundle = packed.then(() =>
    operation.count > 0 ? fetchBundle(context, operation.upgrade.server) : Buffer.alloc(0),
  );
  // The primary's failure is the cause of any other.
  await allSettled([bundle, packed.then(() => primary.hear('synced')), standbys.link(lastCheckpoint, bundle)]);
}

async function wayBack(
  error: unknown,
  { upgrade }: Upgrade,
  primary: Dialogue,
  standbys: FirstStandbys,
): Promise<never> {
  const [ending] = await Promise.all([primary.end().then(() => '', messageOf), standbys.end()]);
  if (!(error instanceof PgsteadyError)) throw error;
  const { server, from } = upgrade;
  if (error instanceof HostError) throw followedBy(error, `${server} goes back to PostgreSQL ${from.major} by itself.`);
  const trouble = ending.replace(error.message, '').replace('The upgrade was called off.', '').trim();
  throw followedBy(error, trouble || `The cluster is on PostgreSQL ${from.major} again, and nothing is lost.`);
}

export async function majorUpgrade(context: Context, operation: Upgrade): Promise<void> {
  const { upgrade, hasStandbys, clients } = operation;
  const control = context.control(upgrade.server);
  const record = await recordBothIdentities(context, operation);
  const standbys = new FirstStandbys(context, operation, record);
  await openUpgrade(context, upgrade, { forward: { record, isLinked: true } });
  const primary = new Dialogue(
    control.launch(upgradeScripts.primary, { ...upgradeInputs(context.spec, upgrade), HAS_STANDBYS: hasStandbys }),
  );
  const beforeStop = async (): Promise<void> => {
    await Promise.all([primary.hear('ready'), standbys.getReady()]);
    await allSettled(standbys.chosen.map((standby) => awaitCaughtUp(context, standby, upgrade.server)));
    await prepareShutdown(context, upgrade.server, standbys.chosen);
  };
  let isCommitted = false as boolean;
  try {
    await beforeStop();
    await withPause(context, clients, async (beginPause) => {
      await beginPause();
      // Clients are held until the old version is back.
      await stopAndLink(context, operation, primary, standbys).catch(async (error: unknown) => {
        await Promise.allSettled([primary.end(), standbys.end()]);
        throw error;
      });
      isCommitted = true;
      primary.go();
      await primary.hear('committed');
      for (const standby of standbys.linked.values()) standby.go();
      await traced('the first start', primary.hear('settled'));
    });
  } catch (error) {
    if (!isCommitted) return wayBack(error, operation, primary, standbys);
    await Promise.allSettled([primary.end(), standbys.end()]);
    throw error instanceof PgsteadyError ? followedBy(error, 'The next run goes on from what it finds.') : error;
  }
  await allSettled([primary, ...standbys.linked.values()].map((server) => server.end())).finally(() => standbys.end());
  // This finds each server in its new place.
  await allSettled([upgrade.server, ...standbys.linked.keys()].map((server) => context.control(server).data()));
  await allSettled([...standbys.linked.keys()].map((standby) => awaitStreaming(context, standby, upgrade.server)));
}
