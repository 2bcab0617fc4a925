// The software of a cluster that no server was asked about.
import type { SeenServer } from '../../../core/observe/state.js';
import type { Build } from '../../../core/plan/assumed.js';
import { packagesOf } from '../spec/spec.js';

export function assumedSoftware({ live }: SeenServer, { draft: { spec } }: Build): Partial<SeenServer> {
  const { minorVersion } = spec.postgres;
  const [version = '', pinned] = [minorVersion ?? live?.version, minorVersion !== undefined];
  return {
    live: live && { ...live, version },
    software: { version, replaced: false, packages: packagesOf(spec), holds: pinned, held: pinned },
  };
}
