// The steps of an upgrade, and how far those planned so far take it.
import { type Draft, planningState } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import type { Part } from '../../../core/plan/parts.js';
import type { ClientHold, RecordWrite } from '../../../core/plan/plan.js';
import type { UpgradeWork } from '../../../core/plan/questions.js';
import type { ServerConfig } from '../../../core/server/files.js';
import type { Layout } from '../../../core/server/layout.js';
import type { ClusterRecord } from '../../../core/server/record.js';
import type { Machine } from '../../../host/machine.js';
import type { Target } from '../layout.js';
import type { Bundle, UpgradeOnRecord } from '../observe/facts.js';

declare module '../../../core/plan/plan.js' {
  interface Operations {
    upgrade: UpgradeOperation;
  }
}

export const UPGRADE: Part = 'the upgrade';

/** All that one server needs in order to become one of the new version. */
export interface ServerUpgrade extends Target {
  server: string;
  from: Layout;
  formerSystemId: string;
  config: ServerConfig;
  /** Those of the standbys that stream from it. */
  slots: string[];
  work: UpgradeWork[];
}

export type UpgradeOperation =
  /** Those that are `ifOffered` take the place of the old version's. `machine` is one with no server. */
  | { action: 'install-version'; packages: string[]; ifOffered: string[]; machine?: Machine }
  | {
      action: 'check-upgrade';
      upgrade: ServerUpgrade;
      primary: { server: string; layout: Layout };
      /** The change of ICU that the consent covers. Absent where nothing follows the check. */
      consentedIcu?: string;
    }
  | {
      action: 'major-upgrade';
      upgrade: ServerUpgrade;
      /** The first `count` that can be upgraded are, before anything starts. */
      standbys: ServerUpgrade[];
      count: number;
      hasStandbys: boolean;
      /** The record before and after. Both lack the new system identifier. */
      begun: RecordWrite;
      record: ClusterRecord;
      clients?: ClientHold;
    }
  | {
      action: 'upgrade-standby';
      upgrade: ServerUpgrade;
      record: ClusterRecord;
      upstream: string;
      /** Absent if it has to be cloned. */
      bundle?: Bundle & { keptBy: string };
      clients?: ClientHold;
    }
  | { action: 'leave-behind'; layout: Layout }
  | { action: 'settle-upgrade' }
  | { action: 'analyze'; isRough: boolean; write: RecordWrite }
  | { action: 'tidy-upgrade' };

export interface UpgradeState {
  onRecord?: UpgradeOnRecord;
  /** The servers that have an older version than the cluster, and whether this plan may change each. */
  behind: Map<Node, { mayChange: boolean }>;
  /** Those that this plan upgrades. One that is not linked is left with no data. */
  upgraded: Map<Node, { upgrade: ServerUpgrade; isLinked: boolean }>;
  bundle?: Bundle & { keptBy: string };
}

export const upgradeState = planningState(({ found, nodes }): UpgradeState => {
  const former = found?.former?.at(-1)?.systemId ?? '';
  const [bundle] = nodes.flatMap(({ name, managed, seen }) =>
    managed && seen?.upgrade?.bundle?.lastCheckpoint.startsWith(`${former} `)
      ? { ...seen.upgrade.bundle, keptBy: name }
      : [],
  );
  return { onRecord: found?.upgrade, behind: new Map(), upgraded: new Map(), bundle };
});

export function wantedMajor({ spec, major }: Draft): number {
  return spec.postgres.version ?? major;
}

export function isUpgradeDue(draft: Draft): boolean {
  return draft.found?.systemId !== undefined && draft.major < wantedMajor(draft);
}

/** Every server that has been given a version, whether or not it has data. */
export function hasOlderVersion({ seen }: Node, major: number): boolean {
  return seen?.record !== undefined && seen.host.major < major;
}

/** Those that an upgrade which is due takes along. */
export function serversToUpgrade(draft: Draft): Node[] {
  return draft.nodes.filter((node) => node.managed && hasOlderVersion(node, wantedMajor(draft)));
}
