// The hosts' packages, as the steps planned so far will leave them.
import { type Draft, planningState } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';

declare module '../../../core/plan/plan.js' {
  interface Operations {
    software: SoftwareOperation;
  }
}

export type SoftwareOperation =
  | {
      action: 'install';
      packages: string[];
      /** The minor version to install. With `orNewer`, the newest will do if that one is not on offer. */
      minor?: string;
      orNewer?: boolean;
      /** The step fails unless these are there afterwards. */
      extensions: string[];
    }
  | { action: 'fetch' | 'upgrade'; minor: string }
  | { action: 'hold'; held: boolean };

export interface SoftwareState {
  /** The servers whose hosts get packages in this plan. */
  installing: Set<Node>;
  /** The machines that have the pinned version at hand, and those that have installed it since. */
  fetched: Set<string>;
  upgraded: Set<string>;
  /** The servers that this plan has started since their packages last changed. */
  current: Set<Node>;
}

export const softwareState = planningState<SoftwareState>(() => ({
  installing: new Set(),
  fetched: new Set(),
  upgraded: new Set(),
  current: new Set(),
}));

export function getsPackages(draft: Draft, node: Node): boolean {
  return softwareState(draft).installing.has(node);
}

export function compareVersions(a: string, b: string): number {
  return a.localeCompare(b, 'en', { numeric: true });
}
