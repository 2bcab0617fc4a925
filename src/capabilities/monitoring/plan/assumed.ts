// The sites of a cluster that no server was asked about.
import type { Projection } from '../../../core/plan/assumed.js';
import type { Draft } from '../../../core/plan/draft.js';
import type { Spec } from '../../../core/spec/spec.js';
import { NO_IDENTITY } from '../../tls/index.js';
import { type ObservedSite, type SiteFacts, formerSites } from '../observe.js';
import { type Site, isSameSite, sitesOf } from '../spec/sites.js';
import { monitoringState } from './state.js';

const BLANK: SiteFacts = {
  packages: [],
  files: {},
  isIntact: true,
  secretFits: false,
  isListening: false,
  identity: NO_IDENTITY,
  queryErrors: {},
};

function unlessEmpty(sites: ObservedSite[]): ObservedSite[] | undefined {
  return sites.length > 0 ? sites : undefined;
}

/** `build` is the draft that built the base spec. A password counts as unchanged while it comes from the same place. */
export function assumedSites(spec: Spec, build?: Draft): ObservedSite[] | undefined {
  const [wanted, built] = [sitesOf(spec), build ? [...monitoringState(build).facts] : []];
  const isSamePassword = JSON.stringify(spec.monitoring?.password) === JSON.stringify(build?.spec.monitoring?.password);
  const staying = wanted.map((site): ObservedSite => {
    const [, facts = BLANK] = built.find(([old]) => isSameSite(old, site)) ?? [];
    return {
      site,
      leaving: false,
      facts: { ...facts, isListening: false, secretFits: facts.secretFits && isSamePassword },
    };
  });
  const former = built.filter(([old]) => !wanted.some((site) => isSameSite(old, site)));
  return unlessEmpty([...staying, ...former.map(([site, facts]) => ({ site, facts, leaving: true }))]);
}

export function projectedSites({
  spec,
  observation,
  blank,
  isEdited,
  isUnknown,
  assumeNew,
}: Projection): ObservedSite[] | undefined {
  const lookedAt = (site: Site): ObservedSite | undefined =>
    observation.sites?.find((observed) => isSameSite(observed.site, site) && !isUnknown(observed.site));
  const staying = (blank.sites ?? []).map((empty): ObservedSite => {
    const { facts, message } = lookedAt(empty.site) ?? empty;
    if (!lookedAt(empty.site) && empty.site.kind === 'prometheus')
      assumeNew(`Prometheus on ${empty.site.host}`, empty.site);
    const isMoved = isEdited('monitoring', 'port') || isEdited('monitoring', 'prometheus', 'port');
    const edits = facts && {
      secretFits: facts.secretFits && !isEdited('monitoring', 'password'),
      isListening: facts.isListening && !isMoved,
    };
    return { site: empty.site, leaving: false, message, facts: facts && { ...facts, ...edits } };
  });
  const leaving = formerSites(spec, observation.servers).map((site) => ({
    ...(lookedAt(site) ?? { message: `${site.host} was not looked at.` }),
    site,
    leaving: true,
  }));
  return unlessEmpty([...staying, ...leaving]);
}
