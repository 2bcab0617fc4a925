// `import`, and the takeover of a cluster that somebody else built.
import type { Capability } from '../../core/capability.js';
import { adoptActions } from './apply.js';
import { EXISTING_SERVICE_PROBE, existingServiceOf } from './observe/existing-service.js';

export { importedSpec } from './import/spec.js';
export { discover, shown } from './observe/discover.js';
export { adoptedServers, finishAdoption, leaveRestartsForLater, takeOverCluster } from './plan/adopt.js';

export const adopt = {
  name: 'adopt',
  observe: {
    probe: () => EXISTING_SERVICE_PROBE,
    serverFacts: ({ probe }) => ({ existingService: existingServiceOf(probe) }),
  },
  actions: adoptActions,
} satisfies Capability;
