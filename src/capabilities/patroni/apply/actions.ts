// What each of Patroni's own actions does.
import type { Actions, Context } from '../../../core/apply/context.js';
import { awaitQuorum, awaitStreaming } from '../../../core/apply/gates.js';
import { waitFor } from '../../../core/apply/wait.js';
import type { OperationOf, Step } from '../../../core/plan/plan.js';
import { mainConf } from '../../../core/server/files.js';
import { PgsteadyError } from '../../../errors.js';
import { fileInputs, unitText } from '../../../host/files.js';
import { installPackages } from '../../software/index.js';
import { issueIdentities } from '../../tls/index.js';
import { secretFiles } from '../host/secret-files.js';
import type { PatroniOperation } from '../plan/state.js';
import { patroniScripts } from '../scripts.js';
import { callPatroni, quorumStandbys } from './api.js';
import { compactEtcd, foundEtcd, joinEtcd, removeEtcd, startEtcd } from './etcd.js';

/** The user's unit must neither take PostgreSQL along as it stops, nor ever start again. */
const FORMER_DROP_IN = unitText({
  Unit: ['ConditionPathExists=/nonexistent/pgsteady-runs-this-server'],
  Service: ['Restart=no', 'KillMode=process', 'ExecStopPost='],
});

async function install(
  context: Context,
  { machine, packages }: OperationOf<'install-patroni'>,
  { server }: Step,
): Promise<void> {
  const idle = packages.flatMap((name) => ({ patroni: 'patroni', 'etcd-server': 'etcd' })[name] ?? []);
  const inputs = { IDLE_UNITS: idle.join(' '), ...(!packages.includes('patroni') && { REPOSITORY_URL: '' }) };
  await installPackages(context, server, await context.machine(machine), packages, inputs);
}

async function configure(
  context: Context,
  operation: OperationOf<'configure-patroni'>,
  { server }: Step,
): Promise<void> {
  const { layout, files, seed, staleKeys, formerUnit, keep, upstream, isBlind } = operation;
  const [control, { patroni }] = [context.control(server), context.spec];
  const password = await control.readPassword();
  if (!patroni || password === undefined) throw new PgsteadyError(`${server} no longer has the replication password.`);
  const secrets = secretFiles(patroni, layout, context.config, password);
  await awaitQuorum(context, keep);
  await control.run(patroniScripts.member, {
    ...fileInputs({ ...files, ...secrets }),
    SECRETS: Object.keys(secrets).join(' '),
    MAIN_CONF: mainConf(layout),
    // In Python's own spelling, in which the scripts look for a pause.
    SEED: seed && JSON.stringify(seed).replaceAll('":', '": '),
    SCOPE: staleKeys?.scope,
    FORMER_SYSTEM_IDS: staleKeys?.systemIds.join(' '),
    FORMER_UNIT: formerUnit,
    FORMER_DROP_IN,
    WATCHDOG: patroni.watchdog?.device,
    IS_BLIND: isBlind,
  });
  if (seed)
    await waitFor(context, `${server} to hold the lease`, () => callPatroni(context, server, '/primary').then(Boolean));
  if (upstream !== undefined) await awaitStreaming(context, server, upstream);
}

async function setDynamicConfig(
  context: Context,
  { config, awaitsStandby }: OperationOf<'patroni-settings'>,
  { server }: Step,
): Promise<void> {
  await context.control(server).run(patroniScripts.dynamicConfig, { CONFIG: JSON.stringify(config) });
  if (awaitsStandby)
    await waitFor(
      context,
      'Patroni to count on a standby',
      async () => (await quorumStandbys(context, server)).length > 0,
    );
}

async function elect(context: Context, { servers, candidate }: OperationOf<'elect'>): Promise<void> {
  if (candidate !== undefined) {
    await context.control(candidate).run(patroniScripts.markForced);
    await callPatroni(context, candidate, '/failover', { candidate });
  }
  const hasPrimary = async (): Promise<boolean> => {
    const states = await Promise.allSettled(servers.map((server) => context.control(server).replay()));
    const winner = servers.find(
      (_name, index) => states[index]?.status === 'fulfilled' && !states[index].value.inRecovery,
    );
    if (winner !== undefined) await context.control(winner).run(patroniScripts.awaitNote);
    return winner !== undefined;
  };
  await waitFor(context, 'Patroni to make a primary', hasPrimary);
}

function release(
  context: Context,
  { postgres, scope, keepsIdentity }: OperationOf<'remove-patroni'>,
  { server }: Step,
): Promise<string> {
  const inputs = {
    KEEP_RUNNING: postgres === 'runs on' || postgres === 'may stop',
    DETACHES: postgres === 'is detached',
    MAY_STOP: postgres === 'may stop',
    SCOPE: scope,
    SERVER: server,
    KEEPS_IDENTITY: keepsIdentity,
  };
  return context.control(server).run(patroniScripts.release, inputs);
}

const FINISHING_ETCD = ['patroni-certificates', 'found-etcd', 'join-etcd', 'start-etcd'];

export const patroniActions: Actions<PatroniOperation> = {
  'install-patroni': { run: install },
  'patroni-certificates': { run: (context, operation) => issueIdentities(context, 'Patroni', operation) },
  'found-etcd': { finishedBy: FINISHING_ETCD, run: foundEtcd },
  'join-etcd': { finishedBy: FINISHING_ETCD, run: joinEtcd },
  'start-etcd': { run: startEtcd },
  'compact-etcd': { isHousekeeping: true, run: compactEtcd },
  'remove-etcd': { takesAway: true, run: removeEtcd },
  'configure-patroni': { finishedBy: ['configure-patroni', 'patroni-settings'], run: configure },
  'patroni-settings': { finishes: ['start', 'restart'], run: setDynamicConfig },
  'resume-patroni': { run: (context, _operation, { server }) => context.control(server).run(patroniScripts.resume) },
  elect: { endsPlan: true, isUrgent: true, run: elect },
  'remove-patroni': { takesAway: true, run: release },
};
