// The software of a cluster that no server was asked about.
import type { SeenServer } from '../../../core/observe/state.js';
import type { Build } from '../../../core/plan/assumed.js';
import type { Draft } from '../../../core/plan/draft.js';
import type { Layout } from '../../../core/server/layout.js';
import { packagesOf } from '../spec/spec.js';

export function assumedSoftware({ live }: SeenServer, { draft: { spec } }: Build): Partial<SeenServer> {
  const { minorVersion } = spec.postgres;
  const [version = '', pinned] = [minorVersion ?? live?.version, minorVersion !== undefined];
  return {
    live: live && { ...live, version },
    software: { version, replaced: false, packages: packagesOf(spec), holds: pinned, held: pinned },
  };
}

export function upgradedSoftware(
  { live, software }: SeenServer,
  { major }: Layout,
  { spec }: Draft,
): Partial<SeenServer> {
  const version = spec.postgres.minorVersion ?? `${major}.x`;
  return {
    live: live && { ...live, version },
    software: { version, replaced: false, packages: packagesOf(spec), holds: software?.holds ?? false, held: false },
  };
}
