// `import`, and the takeover of a cluster that somebody else built.
import type { Capability } from '../../core/capability.js';
import { adoptActions } from './apply.js';
import { STRANGER_PROBE, strangerOf } from './observe/stranger.js';

export { importedSpec } from './import/spec.js';
export { discover, shown } from './observe/discover.js';
export { adoptedServers, finishAdoption, leaveRestartsForLater, takeOverCluster } from './plan/adopt.js';

export const adopt = {
  name: 'adopt',
  observe: { probe: () => STRANGER_PROBE, serverFacts: ({ probe }) => ({ stranger: strangerOf(probe) }) },
  actions: adoptActions,
} satisfies Capability;
