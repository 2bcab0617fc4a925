// The upgrade itself: the primary, and as many standbys as its commits wait for.
import { holdClients } from '../../../core/plan/ask.js';
import { configChanges } from '../../../core/plan/config/changes.js';
import { desiredCommitRule } from '../../../core/plan/config/desired.js';
import type { Draft } from '../../../core/plan/draft.js';
import { warnIfWeaker } from '../../../core/plan/durability.js';
import { namesOf } from '../../../core/plan/node-facts.js';
import type { Change, RecordWrite } from '../../../core/plan/plan.js';
import { latestPromotion, recordWrite, updateRecord } from '../../../core/plan/record.js';
import type { ClusterRecord } from '../../../core/server/record.js';
import { listOf } from '../../../text.js';
import { confirmingStandbys } from './fitness.js';
import { lengthOfPause } from './pause.js';
import { noteUpgraded, upgradeOf } from './server.js';
import { UPGRADE, hasOlderVersion, upgradeState, wantedMajor } from './state.js';

/** Stands for what only the run can know. */
const NEW_SYSTEM_ID = '0';

/** From here on, a later run knows why automatic failover is off. */
export function beginUpgrade(draft: Draft): void {
  upgradeState(draft).onRecord = { stage: 'begun', to: { major: wantedMajor(draft) } };
  updateRecord(draft, 'write down that an upgrade has begun');
}

export function wasUpgradeBegun(draft: Draft): boolean {
  return upgradeState(draft).onRecord?.stage === 'begun';
}

export function forgetBegunUpgrade(draft: Draft): void {
  if (!wasUpgradeBegun(draft)) return;
  upgradeState(draft).onRecord = undefined;
  updateRecord(draft, `write down that the cluster has stayed on PostgreSQL ${draft.major}`);
}

/** The new cluster starts on timeline 1. Its higher epoch is what leads proxies and later plans there. */
function recordAfter(draft: Draft, { record }: RecordWrite): ClusterRecord {
  const major = wantedMajor(draft);
  const { former = [], systemId = '' } = record;
  return {
    ...record,
    serial: record.serial + 1,
    major,
    systemId: NEW_SYSTEM_ID,
    former: [...former, { major: record.major, systemId }],
    promotion: { epoch: latestPromotion(draft).epoch + 1, server: draft.primary.name, kind: 'build', timeline: 1 },
    synchronous: undefined,
    foreignSlots: [],
    formerSlots: undefined,
    astray: undefined,
    members: record.members.map((member) => ({
      ...member,
      dataDir: draft.spec.servers.find(({ name }) => name === member.name)?.dataDir ?? member.dataDir,
    })),
    upgrade: { stage: 'upgraded', to: { major } },
  };
}

export function upgradePrimary(draft: Draft): void {
  const { primary, major } = draft;
  const state = upgradeState(draft);
  const { standbys, count } = confirmingStandbys(draft);
  const [upgrade, ofStandbys] = [upgradeOf(draft, primary), standbys.map((node) => upgradeOf(draft, node))];
  const { clients, note } = holdClients(draft, primary);
  const begun = recordWrite(draft);
  const record = recordAfter(draft, begun);
  const hasStandbys = draft.standbys.some(({ built }) => built);
  if (primary.commitRule) warnIfWeaker(draft, primary.commitRule, desiredCommitRule(draft, primary));

  const version: Change = {
    kind: 'package',
    name: 'PostgreSQL',
    before: `${major}`,
    after: `${upgrade.major}`,
    restart: true,
  };
  const first = standbys.slice(0, count);
  const along = first.length > 0 ? `, and ${listOf(namesOf(first))} with it` : '';
  draft.add(
    primary,
    { action: 'major-upgrade', upgrade, standbys: ofStandbys, count, hasStandbys, begun, record, clients },
    {
      reason: `stop it, and upgrade it by links${along}; writes pause ${lengthOfPause(draft)}${note}`,
      impact: 'write-pause',
      changes: [version, ...configChanges(draft, primary, upgrade.config, true)],
      part: UPGRADE,
    },
  );

  for (const node of draft.standbys)
    if (hasOlderVersion(node, upgrade.major)) state.behind.set(node, { mayChange: node.managed });
  noteUpgraded(draft, primary, upgrade, true);
  for (const own of ofStandbys.slice(0, count)) noteUpgraded(draft, draft.node(own.server), own, true);
  draft.record = record;
  state.onRecord = record.upgrade;
  state.bundle = hasStandbys ? { lastCheckpoint: '', start: 0, keptBy: primary.name } : undefined;
}
