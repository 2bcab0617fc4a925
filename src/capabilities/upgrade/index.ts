// Major upgrades with pg_upgrade, and their rehearsal.
import type { Capability } from '../../core/capability.js';
import { eventsOf } from '../../core/spec/needs.js';
import { upgradeActions } from './apply/actions.js';
import { observeInventory, upgradeFactsOf, upgradeOnRecord, upgradeProbe } from './observe/facts.js';
import { upgradeState } from './plan/state.js';
import { upgradeSnapshot } from './snapshot.js';

export { consentToUpgrade } from './plan/consent.js';
export {
  adviseOnUpgrade,
  analyzeRoughly,
  finishUpgrade,
  setAbandonedUpgradesApart,
  settleInterruptedUpgrade,
} from './plan/finish.js';
export { findPrimary, requireFitCluster } from './plan/fitness.js';
export { observationAfterUpgrade } from './plan/foresee.js';
export { pauseAfter } from './plan/pause.js';
export { prepareUpgrade } from './plan/prepare.js';
export { beginUpgrade, forgetBegunUpgrade, upgradePrimary, wasUpgradeBegun } from './plan/primary.js';
export { setOldVersionsApart, upgradeStandbys } from './plan/standbys.js';
export { isUpgradeDue } from './plan/state.js';
export { prepareRehearsal, rehearse } from './rehearsal.js';

export const upgrade = {
  name: 'upgrade',
  spec: { needs: () => ({ events: eventsOf('rehearsal') }) },
  observe: {
    recordKeys: { upgrade: upgradeOnRecord.optional() },
    probe: upgradeProbe,
    serverFacts: (server) => ({ upgrade: upgradeFactsOf(server) }),
    clusterFacts: observeInventory,
  },
  snapshot: upgradeSnapshot,
  assume: { emptyServer: (layout) => ({ upgrade: { layout, oldDirectories: [] } }) },
  plan: { record: (draft) => ({ upgrade: upgradeState(draft).onRecord }) },
  actions: upgradeActions,
} satisfies Capability;
