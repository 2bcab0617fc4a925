// PostgreSQL does not start unless min_wal_size and max_wal_size hold two segments. initdb writes what it takes, but a
// restore has segments of its source's size and a configuration from the spec alone.
import { clusterData } from '../../../core/observe/state.js';
import type { Draft } from '../../../core/plan/draft.js';
import type { Settings } from '../../../postgres/catalogue.js';
import { withUnit } from '../../../postgres/units.js';

const POSTGRES_DEFAULTS_MB = { min_wal_size: 80, max_wal_size: 1024 };

/** Only those whose default is too small for segments of this size. */
export function walSizesFor(segmentBytes: number): Settings {
  const megabytes = (2 * segmentBytes) / 1024 ** 2;
  const tooSmall = Object.entries(POSTGRES_DEFAULTS_MB).filter(([, byDefault]) => byDefault < megabytes);
  return Object.fromEntries(tooSmall.map(([name]) => [name, withUnit(megabytes, 'MB')]));
}

export function defaultWalSizes({ observation }: Draft): Settings {
  const source = observation.backups?.source?.catalogue;
  if (source?.kind === 'read') return walSizesFor(source.segmentBytes);
  const built = observation.servers.find((observed) => clusterData(observed) !== undefined);
  return walSizesFor((built && clusterData(built)?.segmentBytes) ?? 0);
}
