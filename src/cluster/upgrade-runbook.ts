// The order of a major upgrade. It ends with every server on the new version, or ready to be cloned. The usual runbook
// does the rest, as it would for any cluster: clones, automatic failover, proxies, extensions, timers and a first backup.
import { backUpBeforeUpgrade } from '../capabilities/backup/index.js';
import { alignPatroni, suspendPatroni } from '../capabilities/patroni/index.js';
import { alignFailover, suspendFailover } from '../capabilities/repmgr/index.js';
import {
  analyzeRoughly,
  beginUpgrade,
  consentToUpgrade,
  findPrimary,
  forgetBegunUpgrade,
  prepareUpgrade,
  requireFitCluster,
  upgradePrimary,
  upgradeStandbys,
  wasUpgradeBegun,
} from '../capabilities/upgrade/index.js';
import { checkAddresses } from '../core/plan/config/hba.js';
import type { Draft } from '../core/plan/draft.js';
import { holdDoubtfulAddresses } from '../core/plan/preflight/addresses.js';

export function upgradeRunbook(draft: Draft): void {
  // 1. Find all that could go wrong, while the cluster serves.
  checkAddresses(draft);
  holdDoubtfulAddresses(draft);
  if (!findPrimary(draft)) return;
  requireFitCluster(draft);
  const goesAhead = consentToUpgrade(draft);
  if (!goesAhead && wasUpgradeBegun(draft)) resumeOnOldVersion(draft);
  prepareUpgrade(draft, goesAhead);
  if (!goesAhead) return;
  backUpBeforeUpgrade(draft);

  // 2. Take the manager away, so that nothing is promoted meanwhile, even if this run dies.
  beginUpgrade(draft);
  suspendPatroni(draft);
  suspendFailover(draft);

  // 3. Pause writes, for the primary and the standbys that its commits wait for. The others follow afterwards.
  upgradePrimary(draft);
  upgradeStandbys(draft, () => analyzeRoughly(draft));
}

/** After an upgrade that went back. */
function resumeOnOldVersion(draft: Draft): void {
  alignPatroni(draft, 'last');
  alignFailover(draft, 'last');
  forgetBegunUpgrade(draft);
}
