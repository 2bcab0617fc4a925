// The order of every change, from top to bottom. Each line adds steps only for what differs, so the same order builds a
// cluster, changes it, repairs it, and finishes a run that was killed.
import { alignAccess, provideTablespaceDirs, warnOfOverrides } from '../capabilities/access/index.js';
import { adoptedServers, finishAdoption, leaveRestartsForLater, takeOverCluster } from '../capabilities/adopt/index.js';
import {
  adviseOnBackups,
  backup,
  finishBackups,
  refuseBuildOverBackups,
  restorePrimary,
  retireBackups,
  startArchiving,
} from '../capabilities/backup/index.js';
import { alignDumps, dumps } from '../capabilities/dumps/index.js';
import { adviseOnLogical, alignLogical } from '../capabilities/logical/index.js';
import { adviseOnMonitoring, alignMonitoring, monitoring, removeSites } from '../capabilities/monitoring/index.js';
import {
  adviseOnPatroni,
  alignPatroni,
  awaitElection,
  checkPatroni,
  mendEtcd,
  mendSilentMembers,
  patroni,
  removePatroni,
  suspendPatroniOn,
} from '../capabilities/patroni/index.js';
import { alignPrivileges } from '../capabilities/privileges/index.js';
import {
  adviseOnFailover,
  alignFailover,
  removeFailover,
  repmgr,
  resumeFailover,
  seedRepmgr,
} from '../capabilities/repmgr/index.js';
import {
  adviseOnRouting,
  configureProxies,
  provideProxies,
  removeProxies,
  routing,
} from '../capabilities/routing/index.js';
import { fetchMinorVersion, holdPackages, installSoftware, installsOn } from '../capabilities/software/index.js';
import { alignRenewals, provideCertificates, retireRoots, tls } from '../capabilities/tls/index.js';
import { adviseOnTuning } from '../capabilities/tune/index.js';
import {
  adviseOnUpgrade,
  analyzeRoughly,
  finishUpgrade,
  isUpgradeDue,
  setAbandonedUpgradesApart,
  setOldVersionsApart,
  settleInterruptedUpgrade,
  upgradeStandbys,
} from '../capabilities/upgrade/index.js';
import { installNotifiers } from '../capabilities/watch/index.js';
import { adviseOnSpec, adviseOnStandbys } from '../core/plan/advice.js';
import { configure } from '../core/plan/config/configure.js';
import { alignEnvironments } from '../core/plan/config/environments.js';
import { checkAddresses } from '../core/plan/config/hba.js';
import { reportOverrides } from '../core/plan/config/overrides.js';
import {
  refuseMoreThanAsked,
  restartRemainingStandbys,
  restartStandbysFirst,
  restartStandbysShortOfLimits,
} from '../core/plan/config/restarts.js';
import { reportSecrets } from '../core/plan/config/secrets.js';
import { shareCredentials } from '../core/plan/credentials.js';
import { destroyCluster } from '../core/plan/destroy.js';
import { Draft } from '../core/plan/draft.js';
import {
  applyCommitRule,
  listRenamedStandbys,
  recordGuarantee,
  relieveStall,
  requireCommitRule,
  withdrawDoubtfulGuarantee,
} from '../core/plan/durability.js';
import { holdUpFailedWork } from '../core/plan/failed-work.js';
import type { Node } from '../core/plan/node.js';
import { holdDoubtfulAddresses } from '../core/plan/preflight/addresses.js';
import { checkEncoding } from '../core/plan/preflight/encoding.js';
import { checkIdentity } from '../core/plan/preflight/identity.js';
import { checkSettings } from '../core/plan/preflight/settings.js';
import { keepSettingsThatStoredStateNeeds } from '../core/plan/preflight/stored-state.js';
import { addPrepareStep, unprepared } from '../core/plan/prepare.js';
import { chooseFirstPrimary, initPrimary, requireEveryServer, startFirstPrimary } from '../core/plan/primary/build.js';
import { appliedPrimary, establishPrimary, wantedPrimary } from '../core/plan/primary/leadership.js';
import { restartPrimary } from '../core/plan/primary/restart.js';
import { refuseSwitchover, switchOver, unfitness } from '../core/plan/primary/switchover.js';
import { leaveFullDisksAlone } from '../core/plan/primary/unfit-primary.js';
import { updateMembers } from '../core/plan/record.js';
import { refuseDetachedPrimary } from '../core/plan/standbys/detach.js';
import { dropLeftExternalSlots, ensureExternalSlots } from '../core/plan/standbys/external.js';
import { refuseImpossibleRebuild } from '../core/plan/standbys/repair.js';
import { retireFormerMembers } from '../core/plan/standbys/retire.js';
import { dropUnusedSlots } from '../core/plan/standbys/slots.js';
import { attachStandbys } from '../core/plan/standbys/standbys.js';
import { upgradeRunbook } from './upgrade-runbook.js';

export function runbook(draft: Draft): void {
  // 1. Touch nothing unless the servers are this cluster's, and fit for the spec.
  holdUpFailedWork(draft);
  if (settleInterruptedUpgrade(draft)) return;
  setOldVersionsApart(draft);
  setAbandonedUpgradesApart(draft);
  checkIdentity(draft);
  if (isUpgradeDue(draft)) return upgradeRunbook(draft);
  checkSettings(draft);
  checkEncoding(draft);
  reportSecrets(draft);
  checkAddresses(draft);
  holdDoubtfulAddresses(draft);
  leaveFullDisksAlone(draft);
  keepSettingsThatStoredStateNeeds(draft);
  checkPatroni(draft);

  // 2. Have exactly one primary. A failover comes before anything slow, since no one can write until it is done.
  if (draft.wasForeign) takeOverCluster(draft);
  if (draft.wasUnbuilt) buildPrimary(draft);
  else {
    prepareHosts(
      draft,
      draft.nodes.filter(({ hasData }) => hasData),
      true,
    );
    if (awaitElection(draft)) return;
    mendEtcd(draft);
    establishPrimary(draft);
    if (followUpgrade(draft)) return;
  }
  withdrawDoubtfulGuarantee(draft);
  const wanted = wantedPrimary(draft);
  refuseMoreThanAsked(draft, wanted);
  refuseImpossibleRebuild(draft);
  refuseDetachedPrimary(draft);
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
  ensureExternalSlots(draft, draft.primary);
  mendSilentMembers(draft);
  attachStandbys(draft);
  applyCommitRule(draft);
  alignFailover(draft, 'before restarts');
  alignPatroni(draft, 'before restarts');
  retireFormerMembers(draft, false, stopServicesOn);
  startArchiving(draft);
  const proxied = provideProxies(draft);

  // 4. Restart. A limit rises on the standbys first, and falls on the primary first.
  if (draft.record?.adoption === 'begun' && wanted === draft.primary && !draft.options.restart) {
    // The boot check comes last, once the members can answer it.
    for (const node of adoptedServers(draft)) addPrepareStep(draft, node, installsOn(draft, node));
    leaveRestartsForLater(draft);
  } else if (draft.waitsForWindow) {
    restartStandbysShortOfLimits(draft);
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
  alignPrivileges(draft);
  alignLogical(draft);

  // 5. Take away what nothing needs any more: a listing, then the server, then its access and old ports, then its slot.
  requireCommitRule(draft);
  retireFormerMembers(draft, true, stopServicesOn);
  if (proxied) configureProxies(draft);
  removeProxies(draft);
  configure(draft, draft.primary);
  attachStandbys(draft);
  dropUnusedSlots(draft);
  dropLeftExternalSlots(draft);
  alignFailover(draft, 'last');
  alignPatroni(draft, 'last');
  retireRoots(draft);
  alignRenewals(draft);
  alignEnvironments(draft, 'last');
  removeSites(draft);

  // 6. Write down what a failover may rely on.
  recordGuarantee(
    draft,
    'write down the members, the primary, and who holds or reads its commits',
    appliedPrimary(draft),
  );

  resumeFailover(draft);

  // 7. Last come monitoring, statistics, timers and backups, which are slow and which nothing waits for.
  alignMonitoring(draft);
  finishUpgrade(draft);
  alignDumps(draft);
  finishBackups(draft);
  finishAdoption(draft);

  // 8. Say what the reviewer should know.
  adviseOnSpec(draft);
  adviseOnTuning(draft);
  warnOfOverrides(draft);
  reportOverrides(draft);
  adviseOnBackups(draft);
  adviseOnRouting(draft);
  adviseOnFailover(draft);
  adviseOnPatroni(draft);
  adviseOnStandbys(draft);
  adviseOnLogical(draft);
  adviseOnUpgrade(draft);
  adviseOnMonitoring(draft);
}

function buildPrimary(draft: Draft): void {
  requireEveryServer(draft);
  refuseBuildOverBackups(draft);
  chooseFirstPrimary(draft);
  prepareHosts(draft, draft.nodes);
  if (draft.spec.restore) restorePrimary(draft, draft.spec.restore);
  else initPrimary(draft);
  startFirstPrimary(draft);
}

/** Takes along the standbys that an upgrade has left behind. Says whether the plan has to end there. */
function followUpgrade(draft: Draft): boolean {
  return upgradeStandbys(draft, (due) => {
    analyzeRoughly(draft);
    for (const node of due) {
      removeFailover(draft, node, 'it is about to be upgraded');
      suspendPatroniOn(draft, node);
    }
  });
}

/** `urgent` leaves out what can wait. */
function prepareHosts(draft: Draft, nodes: Node[], urgent = false): void {
  installSoftware(draft, nodes, urgent);
  for (const node of unprepared(nodes)) addPrepareStep(draft, node, installsOn(draft, node));
  if (urgent) return;
  provideCertificates(draft);
  provideTablespaceDirs(draft);
}

/** Before a member that has left the spec is stopped, or detached. */
function stopServicesOn(draft: Draft, node: Node): void {
  removeFailover(draft, node, 'it has left the spec');
  removePatroni(draft, node);
  tls.remove(draft, [node]);
  dumps.remove(draft, [node]);
  retireBackups(draft, node);
}

/** Alerts and clients go first, and then whatever would take the stop for a failure. */
export function destroyRunbook(draft: Draft): void {
  destroyCluster(draft, (nodes) => {
    monitoring.remove(draft);
    routing.remove(draft);
    repmgr.remove(draft, nodes);
    patroni.remove(draft, nodes);
    dumps.remove(draft, nodes);
    backup.remove(draft, nodes);
    tls.remove(draft, nodes);
  });
}
