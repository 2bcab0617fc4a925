// Packages, and minor updates. It provides `packages` and `extensions`.
import type { Capability } from '../../core/capability.js';
import { softwareActions } from './apply.js';
import { softwareOf, softwareProbe } from './observe.js';
import { assumedSoftware, upgradedSoftware } from './plan/assumed.js';
import { missingSoftware } from './plan/install.js';
import { newerProgramsFor, upgradeBeforeStart } from './plan/minor.js';
import { projectedSoftware, softwareSnapshot } from './snapshot.js';
import { softwareProblems } from './spec/rules.js';
import { softwareFields } from './spec/schema.js';
import { resolveSoftware } from './spec/spec.js';

export { installPackages } from './apply.js';
export { installSoftware, installsOn } from './plan/install.js';
export { fetchMinorVersion, holdPackages } from './plan/minor.js';
export { getsPackages } from './plan/state.js';
export { APT_LIB } from './scripts.js';
export { packagesOf } from './spec/spec.js';

export const software = {
  name: 'software',
  spec: {
    postgresKeys: softwareFields,
    paths: ['repository.key'],
    resolve: resolveSoftware,
    problems: (_document, spec) => softwareProblems(spec),
  },
  observe: {
    probe: softwareProbe,
    serverFacts: ({ probe, connection }) => ({ software: softwareOf(probe, connection.layout.major) }),
  },
  snapshot: softwareSnapshot,
  assume: { builtServer: assumedSoftware, project: projectedSoftware, upgradedServer: upgradedSoftware },
  plan: { hostFault: missingSoftware, reasonsToRestart: newerProgramsFor, beforeStart: upgradeBeforeStart },
  actions: softwareActions,
} satisfies Capability;
