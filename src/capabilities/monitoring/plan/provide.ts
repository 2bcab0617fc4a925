// Gives the sites their packages, their certificates and their roles.
import type { Draft } from '../../../core/plan/draft.js';
import type { Part } from '../../../core/plan/parts.js';
import type { Change } from '../../../core/plan/plan.js';
import { listOf } from '../../../text.js';
import { alignRoles, catalogOf } from '../../access/index.js';
import type { IdentityPlace } from '../../tls/index.js';
import { siteLayout } from '../host/layout.js';
import { packagesFor } from '../host/packages.js';
import type { SiteFacts } from '../observe.js';
import { rolesOfMonitoring } from '../spec/needs.js';
import type { Site } from '../spec/sites.js';
import { EXPORTER_ROLE } from '../spec/spec.js';
import { endpointsOn, nodesOn } from './setup.js';
import { recordOf, sitePart } from './state.js';

export const CERTIFICATES: Part = 'the certificates of the metrics';

export interface UsableSite {
  site: Site;
  facts: SiteFacts;
}

export function installPrograms(draft: Draft, usable: UsableSite[]): void {
  for (const { site, facts } of usable) {
    const packages = packagesFor(draft.spec, site, endpointsOn(draft, site)).filter(
      (name) => !facts.packages.includes(name),
    );
    if (packages.length === 0) continue;
    if (draft.spec.postgres.packages === 'preinstalled') {
      const advice = 'and postgres.packages is preinstalled. Install that, or change the key';
      draft.refusePart(undefined, `monitoring: ${site.host} lacks ${listOf(packages)}, ${advice}.`);
      draft.holdUp(sitePart(site));
      continue;
    }
    draft.add(
      site,
      { action: 'install-monitoring', site, packages },
      {
        reason: 'from the distribution, whose own units for them stay off',
        changes: packages.map((name): Change => ({ kind: 'package', name, after: 'installed' })),
        // One apt at a time on a machine that is two sites.
        parallel: usable.every((other) => other.site === site || other.site.address !== site.address),
        part: sitePart(site),
      },
    );
    facts.packages = [...facts.packages, ...packages];
  }
}

/** Says whether the exporters can log in afterwards. */
export function provideRoles(draft: Draft): boolean {
  const catalog = catalogOf(draft);
  const roles = rolesOfMonitoring(draft.spec).flatMap(({ role, inUse }) => (inUse ? role : []));
  if (!catalog) return false;
  alignRoles(draft, roles, catalog, [EXPORTER_ROLE]);
  return true;
}

function placeOf(draft: Draft, site: Site): IdentityPlace {
  return {
    machine: site,
    directory: siteLayout(draft.spec.name, site.kind).tlsDir,
    owner: site.kind === 'prometheus' ? 'prometheus' : 'root',
    canSign: nodesOn(draft, site).length > 0,
  };
}

/** Gives the sites that get one. A site with a server has the root's key too. */
export function provideCertificates(draft: Draft, usable: UsableSite[]): Site[] {
  const signers = usable.filter(({ site }) => placeOf(draft, site).canSign);
  const keeper = signers.find(({ facts }) => facts.identity.canSign);
  const isKeeperAway = draft.observation.sites?.some(
    ({ site, leaving }) =>
      !leaving && placeOf(draft, site).canSign && recordOf(draft, site) && !usable.some((each) => each.site === site),
  );
  const { root = 'a new root' } = keeper?.facts.identity ?? {};
  const isRootKnown = keeper !== undefined || !isKeeperAway;
  const due = usable.filter(
    ({ site, facts: { identity } }) =>
      !identity.fits ||
      (isRootKnown && (identity.root !== root || (placeOf(draft, site).canSign && !identity.canSign))),
  );
  if (due.length === 0) return [];
  const signer = keeper ?? (isKeeperAway ? undefined : signers[0]);
  if (!signer) {
    draft.warn(undefined, 'Monitoring is left as it is: no server that can be used has the key for its certificates.');
    draft.holdUp(CERTIFICATES);
    return due.map(({ site }) => site);
  }
  draft.add(
    signer.site,
    {
      action: 'metrics-certificates',
      signer: placeOf(draft, signer.site),
      places: due.map(({ site }) => placeOf(draft, site)),
    },
    {
      reason: `for the metrics on ${listOf([...new Set(due.map(({ site }) => site.name))])}, from a root of their own`,
      part: CERTIFICATES,
      needs: due.map(({ site }) => sitePart(site)),
    },
  );
  for (const { site, facts } of due) facts.identity = { root, fits: true, canSign: placeOf(draft, site).canSign };
  return due.map(({ site }) => site);
}
