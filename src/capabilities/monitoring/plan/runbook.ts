// Where monitoring comes into a plan. Nothing else counts on it, so a site that is down or fails holds up only itself.
import type { Draft } from '../../../core/plan/draft.js';
import { type Part, ROLLOUT } from '../../../core/plan/parts.js';
import { updateRecord } from '../../../core/plan/record.js';
import { formatPath } from '../../../core/spec/problem.js';
import { listOf } from '../../../text.js';
import type { ObservedSite, SiteFacts } from '../observe.js';
import { type Site, isSameSite, portOf, residentsOf } from '../spec/sites.js';
import { logReportsOf, scraped } from '../spec/spec.js';
import { changedPaths, fileChanges } from './changes.js';
import { CERTIFICATES, type UsableSite, installPrograms, provideCertificates, provideRoles } from './provide.js';
import { endpointsOn, nodesOn, setupOf } from './setup.js';
import { hasPoolerExporter, monitoringState, recordOf, sitePart } from './state.js';

function isPortTaken(port: number | undefined, { isListening, files }: SiteFacts): boolean {
  const isOurs = Object.values(files).some((text) =>
    new RegExp(`(?:EVERY_ADDRESS}|listen-address=):${port ?? ''}\\b`).test(text),
  );
  return isListening && !isOurs;
}

/** If it is not, and the reason is not a server's, that is reported. */
function isUsable(draft: Draft, { site, facts, message = '' }: ObservedSite): boolean {
  if (draft.isHeldUp(sitePart(site)) || nodesOn(draft, site).some(({ managed, hasData }) => !managed || !hasData))
    return false;
  const [key, port] = [site.kind === 'prometheus' ? 'monitoring.prometheus' : 'monitoring', portOf(draft.spec, site)];
  if (!facts && recordOf(draft, site)) draft.warn(undefined, `${message} Its monitoring is left as it is.`);
  else if (!facts) draft.refusePart(undefined, `${key}: ${message}`);
  else if (isPortTaken(port, facts))
    draft.refusePart(
      undefined,
      `${key}.port: port ${port ?? ''} on ${site.host} is taken by another process. Free it, or choose another port.`,
    );
  else if (facts.oldExporter !== undefined && site.kind === 'exporters' && scraped(draft.spec))
    draft.refusePart(
      undefined,
      `monitoring: ${site.host} has prometheus-node-exporter ${facts.oldExporter}, which cannot take its socket from systemd. Metrics need Debian 12, Ubuntu 24.04 or later.`,
    );
  else if (facts.passwordProblem !== undefined && !facts.secretFits)
    draft.refusePart(undefined, `monitoring.password cannot be used: ${facts.passwordProblem}.`);
  else return true;
  return false;
}

function contentsOf(draft: Draft, site: Site): string {
  if (site.kind === 'prometheus') return 'Prometheus, with its targets and alert rules';
  const jobs = [...new Set(endpointsOn(draft, site).map(({ job }) => job))];
  const metrics = `the ${listOf(jobs)} metrics on port ${portOf(draft.spec, site) ?? ''}, with TLS and a password`;
  const hasReports = logReportsOf(draft.spec) && nodesOn(draft, site).length > 0;
  return [...(jobs.length > 0 ? [metrics] : []), ...(hasReports ? ['a timer for log reports'] : [])].join('; ');
}

/** The gateway shows etcd a copy of that member's own certificate. */
function getsEtcdCertificate({ steps }: Draft, site: Site): boolean {
  return steps.some(
    ({ operation }) =>
      operation.action === 'patroni-certificates' &&
      operation.places.some(
        ({ machine, owner }) => owner === 'etcd' && isSameSite({ ...machine, kind: 'exporters' }, site),
      ),
  );
}

function configureSite(draft: Draft, { site, facts }: UsableSite, isRecertified: boolean): void {
  const setup = setupOf(draft, site);
  const changed = changedPaths(facts.files, setup.files);
  const needsPassword = scraped(draft.spec) !== undefined && !facts.secretFits;
  const isSound = facts.isIntact && !needsPassword && !isRecertified && !getsEtcdCertificate(draft, site);
  if (isSound && changed.length === 0) return;
  const reload = site.kind === 'prometheus' && isSound && changed.every((path) => path.endsWith('.yml'));
  const repair = needsPassword ? 'give it the password' : 'start its units anew';
  draft.add(
    site,
    {
      action: 'configure-monitoring',
      site,
      setup,
      reload,
      passwordFrom: needsPassword ? draft.primary.name : undefined,
    },
    {
      reason: changed.length > 0 ? contentsOf(draft, site) : repair,
      changes: fileChanges(facts.files, setup.files),
      parallel: true,
      part: sitePart(site),
      // Its files name the servers' ports and rules as the rollout leaves them.
      needs: [ROLLOUT, ...(isRecertified ? [CERTIFICATES] : [])],
    },
  );
  Object.assign(facts, { files: setup.files, isIntact: true, secretFits: true, isListening: true });
}

function removeSite(draft: Draft, { site, facts, message = '' }: ObservedSite, needs: Part[] = []): void {
  const kept = site.kind === 'prometheus' ? 'its data stays' : 'the packages and any reports stay';
  if (!facts) draft.warn(undefined, `${message} Its monitoring is forgotten without being stopped.`);
  else if (Object.keys(facts.files).length > 0 || facts.root !== undefined)
    draft.add(
      site,
      { action: 'remove-monitoring', site },
      { reason: `stop ${sitePart(site)}; ${kept}`, part: sitePart(site), needs },
    );
  if (!draft.isHeldUp(sitePart(site))) monitoringState(draft).removed.add(site);
}

function prometheusSites({ observation }: Draft): { former: ObservedSite[]; wanted?: Site } {
  const all = observation.sites?.filter(({ site }) => site.kind === 'prometheus') ?? [];
  return { former: all.filter(({ leaving }) => leaving), wanted: all.find(({ leaving }) => !leaving)?.site };
}

/** With `all`, those that the spec has too. A Prometheus that another is to replace is left for later. */
export function removeSites(draft: Draft, all = false): void {
  const { former, wanted } = prometheusSites(draft);
  for (const observed of draft.observation.sites ?? [])
    if (all || (observed.leaving && !(wanted && former.includes(observed)))) removeSite(draft, observed);
}

function removeReplacedPrometheus(draft: Draft): void {
  const { former, wanted } = prometheusSites(draft);
  if (!wanted || former.length === 0) return;
  const { files = {}, isIntact = false } = monitoringState(draft).facts.get(wanted) ?? {};
  const works = isIntact && Object.keys(files).length > 0 && !draft.isHeldUp(sitePart(wanted));
  for (const observed of former) {
    if (works) removeSite(draft, observed, [sitePart(wanted)]);
    else draft.warn(undefined, `${sitePart(observed.site)} goes on until the one on ${wanted.host} works.`);
  }
  if (works) updateRecord(draft, 'write down that Prometheus has moved');
}

export function alignMonitoring(draft: Draft): void {
  const { spec, observation, options } = draft;
  if (!observation.sites || options.restart) return;
  const usable = observation.sites.flatMap((observed): UsableSite | [] => {
    const facts = monitoringState(draft).facts.get(observed.site);
    return !observed.leaving && isUsable(draft, observed) && facts ? { site: observed.site, facts } : [];
  });
  if (usable.some(({ site }) => !draft.record?.sites?.some((recorded) => isSameSite(recorded, site))))
    updateRecord(draft, 'write down where monitoring runs, so that a later run can find it');
  installPrograms(draft, usable);
  const installed = usable.filter(({ site }) => !draft.isHeldUp(sitePart(site)));
  if (!scraped(spec) || provideRoles(draft)) {
    const recertified = scraped(spec) ? provideCertificates(draft, installed) : [];
    for (const each of installed) configureSite(draft, each, recertified.includes(each.site));
  }
  removeReplacedPrometheus(draft);
}

export function adviseOnMonitoring(draft: Draft): void {
  const { spec, observation } = draft;
  for (const { site, facts } of observation.sites?.filter(({ leaving }) => !leaving) ?? []) {
    const isChanging = draft.steps.some(({ part }) => part === sitePart(site));
    for (const [key, cause] of Object.entries(isChanging ? {} : (facts?.queryErrors ?? {})))
      draft.warn(undefined, `${formatPath(['monitoring', 'queries', key])} gives no metric on ${site.name}: ${cause}`);
    const hasPooler = site.kind === 'exporters' && scraped(spec) && residentsOf(spec, site).proxies.includes('pooler');
    if (facts && hasPooler && !hasPoolerExporter(draft, site))
      draft.warn(
        undefined,
        `The distribution on ${site.host} has no exporter that fits its PgBouncer, so its pools have no metrics.`,
      );
  }
}
