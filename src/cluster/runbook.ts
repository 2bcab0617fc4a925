// The order of every change, from top to bottom. Each line adds steps only for what differs, so the same order builds a
// cluster, changes it, repairs it, and finishes a run that was killed.
import { alignAccess } from '../capabilities/access/plan/runbook.js';
import { adopt, finishAdoption, guardAdopted, leaveRestartsForLater } from '../capabilities/adopt/plan/adopt.js';
import { mayStopPrimary, startArchiving } from '../capabilities/backup/plan/archiving.js';
import { clockIn } from '../capabilities/backup/plan/health.js';
import { finishBackups } from '../capabilities/backup/plan/runbook.js';
import { schedulesOf } from '../capabilities/backup/plan/schedules.js';
import { resumeFailover } from '../capabilities/repmgr/plan/pause.js';
import { alignFailover, seedRepmgr } from '../capabilities/repmgr/plan/runbook.js';
import type { Observation } from '../core/observe/state.js';
import { configureProxies, removeProxies } from '../capabilities/routing/plan/proxies.js';
import { provideProxies } from '../capabilities/routing/plan/runbook.js';
import { fetchMinorVersion, holdPackages } from '../capabilities/software/plan/minor.js';
import type { Spec } from '../core/spec/spec.js';
import { retireRoots } from '../capabilities/tls/plan/certificates.js';
import { alignRenewals } from '../capabilities/tls/plan/renewal.js';
import { installNotifiers } from '../capabilities/watch/plan.js';
import { holdDoubtfulAddresses } from '../core/plan/preflight/addresses.js';
import { advise } from '../core/plan/advice.js';
import { buildPrimary } from '../core/plan/primary/build.js';
import { configure } from '../core/plan/config/configure.js';
import { shareCredentials } from '../core/plan/credentials.js';
import { holdUpFailedWork } from '../core/plan/dependencies.js';
import { Draft } from '../core/plan/draft.js';
import {
  applyCommitRule,
  listRenamedStandbys,
  recordGuarantee,
  relieveStall,
  requireCommitRule,
  withdrawDoubtfulGuarantee,
} from '../core/plan/durability.js';
import { checkAddresses } from '../core/plan/config/hba.js';
import { checkIdentity } from '../core/plan/preflight/identity.js';
import { establishPrimary, wantedPrimary } from '../core/plan/primary/leadership.js';
import type { Plan, PlanOptions } from '../core/plan/plan.js';
import { prepareHosts } from '../core/plan/prepare.js';
import { updateMembers } from '../core/plan/record.js';
import { refuseImpossibleRebuild } from '../core/plan/standbys/repair.js';
import {
  leaveRestartToUser,
  primaryRestart,
  refuseMoreThanAsked,
  restartPrimaryInPlace,
  restartRemainingStandbys,
  restartStandbysFirst,
} from '../core/plan/config/restarts.js';
import { retireFormerMembers } from '../core/plan/standbys/retire.js';
import { dropUnusedSlots } from '../core/plan/standbys/slots.js';
import { attachStandbys } from '../core/plan/standbys/standbys.js';
import { keepSettingsThatStoredStateNeeds } from '../core/plan/preflight/stored-state.js';
import { refuseSwitchover, standIn, standInObstacle, switchOver, unfitness } from '../core/plan/primary/switchover.js';
import { leaveFullDisksAlone } from '../core/plan/primary/unfit-primary.js';
import { checkEncoding } from '../core/plan/preflight/encoding.js';
import { alignEnvironments } from '../core/plan/config/environments.js';
import { reportSecrets } from '../core/plan/config/secrets.js';
import { checkSettings } from '../core/plan/preflight/settings.js';

export function runbook(draft: Draft): void {
  // 1. Touch nothing unless the servers are this cluster's, and fit for the spec.
  holdUpFailedWork(draft);
  checkIdentity(draft);
  checkSettings(draft);
  checkEncoding(draft);
  reportSecrets(draft);
  checkAddresses(draft);
  holdDoubtfulAddresses(draft);
  leaveFullDisksAlone(draft);
  keepSettingsThatStoredStateNeeds(draft);

  // 2. Have exactly one primary. A failover comes before anything slow, since no one can write until it is done.
  if (draft.adopting) adopt(draft);
  if (draft.wasUnbuilt) buildPrimary(draft);
  else {
    prepareHosts(
      draft,
      draft.nodes.filter(({ hasData }) => hasData),
      true,
    );
    establishPrimary(draft);
  }
  withdrawDoubtfulGuarantee(draft);
  const wanted = wantedPrimary(draft);
  refuseMoreThanAsked(draft, wanted);
  refuseImpossibleRebuild(draft);
  if (wanted !== draft.primary) refuseSwitchover(draft, wanted, unfitness(draft, wanted));
  relieveStall(draft);

  // 3. Add before taking away: every standby streams before the synchronous list can come to depend on it.
  prepareHosts(draft, draft.nodes);
  fetchMinorVersion(draft);
  updateMembers(draft);
  shareCredentials(draft);
  alignEnvironments(draft, 'first');
  installNotifiers(draft);
  seedRepmgr(draft);
  listRenamedStandbys(draft);
  configure(draft, draft.primary);
  attachStandbys(draft);
  applyCommitRule(draft);
  alignFailover(draft, 'before restarts');
  retireFormerMembers(draft, false);
  startArchiving(draft);
  const proxied = provideProxies(draft);

  // 4. Restart. A limit rises on the standbys first, and falls on the primary first.
  if (draft.record?.adoption === 'begun' && wanted === draft.primary && !draft.options.restart) {
    guardAdopted(draft);
    leaveRestartsForLater(draft);
  } else {
    restartStandbysFirst(draft, wanted);
    if (wanted !== draft.primary) switchOver(draft, wanted, 'the spec names it');
    restartPrimary(draft);
    restartRemainingStandbys(draft);
  }
  // For a primary that had archive_mode off until now.
  startArchiving(draft);

  holdPackages(draft);
  // An extension may need the library that a restart has just loaded.
  alignAccess(draft);

  // 5. Take away what nothing needs any more: a listing, then the server, then its access and old ports, then its slot.
  requireCommitRule(draft);
  retireFormerMembers(draft, true);
  if (proxied) configureProxies(draft);
  removeProxies(draft);
  configure(draft, draft.primary);
  attachStandbys(draft);
  dropUnusedSlots(draft);
  alignFailover(draft, 'last');
  retireRoots(draft);
  alignRenewals(draft);
  alignEnvironments(draft, 'last');

  // 6. Write down what a failover may rely on.
  recordGuarantee(draft, 'write down the members, the primary, and who holds or reads its commits', {
    primary: draft.spec.primary,
  });

  resumeFailover(draft);

  // 7. Last come timers and backups, which are slow and which nothing waits for.
  finishBackups(draft);
  finishAdoption(draft);
  advise(draft);
}

function restartPrimary(draft: Draft): void {
  const { primary, spec, options } = draft;
  const restart = primaryRestart(draft);
  if (!restart) return;
  const mode = spec.rollout.primaryRestart;
  if (mode === 'manual' && !options.restart) return leaveRestartToUser(draft, restart);
  if (!mayStopPrimary(draft, 'block')) return;
  if (mode === 'switchover') {
    const obstacle = standInObstacle(draft, restart.lowering);
    const substitute = obstacle === undefined ? standIn(draft) : undefined;
    if (substitute) {
      switchOver(draft, substitute, `it stands in while ${primary.name} restarts`);
      return switchOver(draft, primary, 'back to the primary, now restarted');
    }
    const why = obstacle ?? 'no standby can stand in for it';
    draft.warn(primary, `${primary.name} restarts in place, not by a switchover: ${why}.`);
  }
  restartPrimaryInPlace(draft, restart);
}

/** The steps that take the servers as observed to the spec. It does no I/O, and reads no clock. */
export function plan(spec: Spec, observation: Observation, options: PlanOptions = {}): Plan {
  const schedules = spec.backup && schedulesOf(spec, clockIn(observation));
  return { ...new Draft(spec, observation, options).finish(runbook), schedules };
}
