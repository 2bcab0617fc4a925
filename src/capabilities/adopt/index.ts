// `import`, and the takeover of a cluster that somebody else built.
import type { Capability } from '../../core/capability.js';
import { fields, maybe, text } from '../../core/snapshot/fields.js';
import { adoptActions } from './apply.js';
import { EXISTING_SERVICE_PROBE, type ExistingService, existingServiceOf } from './observe/existing-service.js';

export { importedSpec } from './import/spec.js';
export { discover, shown } from './observe/discover.js';
export { adoptedServers, finishAdoption, leaveRestartsForLater, takeOverCluster } from './plan/adopt.js';

export const adopt = {
  name: 'adopt',
  observe: {
    probe: () => EXISTING_SERVICE_PROBE,
    serverFacts: ({ probe }) => ({ existingService: existingServiceOf(probe) }),
  },
  snapshot: {
    serverFacts: () => ({
      existingService: maybe(
        fields<ExistingService>({ manager: maybe(text), unit: maybe(text), program: maybe(text), runBy: maybe(text) }),
      ),
    }),
  },
  actions: adoptActions,
} satisfies Capability;
