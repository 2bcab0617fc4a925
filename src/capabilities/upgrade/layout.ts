// Where a server's files are after an upgrade.
import { type Layout, debianLayout, localLayout } from '../../core/server/layout.js';

export interface Target {
  major: number;
  dataDir: string;
}

/** `localBinDir` is where this machine has the new programs. */
export function upgradedLayout(old: Layout, { major, dataDir }: Target, localBinDir = ''): Layout {
  const places = { dataDir, walDir: old.walDir };
  return old.instance === undefined
    ? localLayout(places, major, localBinDir)
    : debianLayout(places, major, old.instance, old.configDir === old.dataDir);
}
