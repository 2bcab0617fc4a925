// The cluster's CA, certificates, and who verifies whom. It provides `certificates`.
import type { Capability } from '../../core/capability.js';
import { tlsActions } from './apply.js';
import { TLS_MEASURES, certificateChecks } from './checks.js';
import { TLS_PROBE, tlsFactsOf } from './observe/certificates.js';
import { observeTls } from './observe/provided.js';
import { rootsInForce } from './observe/root.js';
import { assumedTls, blankTlsFacts } from './plan/assumed.js';
import { stopRenewal } from './plan/renewal.js';
import { linkSecurity, tlsSettings } from './plan/settings.js';
import { heldBy } from './plan/state.js';
import { tlsSnapshot } from './snapshot.js';
import { namesFor } from './spec/holders.js';
import { tlsProblems, tlsSpecWarnings } from './spec/rules.js';
import { tlsKeys, tlsServerKeys } from './spec/schema.js';
import { TLS_SETTINGS, resolveTlsKeys, tlsNeeds } from './spec/spec.js';

export { TLS_MEASURES, expiryCheck } from './checks.js';
export { type IdentityPlace, type Issue, issueIdentities } from './identity/issue.js';
export { type Identity, NO_IDENTITY, identityInSnapshot, identityOf } from './identity/observe.js';
export { TLS_PROBE, readableCertificates, tlsFactsOf } from './observe/certificates.js';
export { readCertificates } from './observe/provided.js';
export { rootsInForce } from './observe/root.js';
export type { TlsFacts } from './observe/state.js';
export { blankTlsFacts } from './plan/assumed.js';
export { provideCertificates, retireRoots } from './plan/certificates.js';
export { alignRenewals } from './plan/renewal.js';
export { canVerifyMember, certificateFileOf, hasOwnTls, rootsToVerify } from './plan/settings.js';
export { type HolderState, heldBy } from './plan/state.js';
export { tlsScripts } from './scripts.js';
export { tlsFactsIn } from './snapshot.js';
export { type CertificateNeed, namesFor } from './spec/holders.js';
export { keyPairSchema } from './spec/schema.js';
export { type KeyPair, resolvePair } from './spec/spec.js';

export const tls = {
  name: 'tls',
  spec: {
    keys: tlsKeys,
    serverKeys: tlsServerKeys,
    paths: ['tls.ca', 'tls.clientCa', 'tls.certificate'],
    resolve: resolveTlsKeys,
    needs: tlsNeeds,
    problems: tlsProblems,
    warnings: tlsSpecWarnings,
  },
  observe: {
    probe: () => TLS_PROBE,
    serverFacts: ({ probe, spec, connection: { layout, server } }) => ({
      tls: tlsFactsOf(probe, layout.stateDir, namesFor(spec, server)),
    }),
    clusterFacts: ({ spec, connections }) => ({ tls: observeTls(spec, connections.config) }),
  },
  snapshot: tlsSnapshot,
  assume: {
    emptyServer: ({ stateDir }) => ({ tls: blankTlsFacts(stateDir) }),
    builtServer: ({ server }, { draft }) => ({ tls: heldBy(draft, server) }),
    cluster: (spec, { now }) => ({ tls: assumedTls(spec, now) }),
  },
  plan: {
    settings: tlsSettings,
    linkOptions: linkSecurity,
    declares: ({ spec }, _node, name) => (TLS_SETTINGS.includes(name) && spec.tls.mode !== 'unmanaged') || undefined,
  },
  actions: tlsActions,
  report: {
    measures: TLS_MEASURES,
    checks: certificateChecks,
    outputs: {
      caCertificate: (_spec, observation, previous) =>
        observation.servers.some(({ seen }) => seen) ? rootsInForce(observation) : previous,
    },
  },
  import: { keys: () => ({ tls: { mode: 'unmanaged' } }) },
  remove: (draft, nodes) => {
    for (const node of nodes) stopRenewal(draft, node);
  },
} satisfies Capability;
