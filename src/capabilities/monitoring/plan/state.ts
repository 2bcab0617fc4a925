// The sites as the steps planned so far will leave them.
import { type Draft, planningState } from '../../../core/plan/draft.js';
import type { Part } from '../../../core/plan/parts.js';
import { recordedSsh } from '../../../core/server/record.js';
import type { Files } from '../../../host/files.js';
import type { Issue } from '../../tls/index.js';
import type { RecordedSite, SiteFacts } from '../observe.js';
import { type Site, isSameSite } from '../spec/sites.js';

declare module '../../../core/plan/plan.js' {
  interface Operations {
    monitoring: MonitoringOperation;
  }
}

export interface SiteSetup {
  files: Files;
  /** The users of the host that its programs run as. */
  users: readonly string[];
  /** Where its exporters have to answer, and the one of those that has to be able to log in. */
  sockets: string[];
  primarySocket?: string;
}

export type MonitoringOperation =
  | { action: 'install-monitoring'; site: Site; packages: string[] }
  | ({ action: 'metrics-certificates' } & Issue)
  /** With `passwordFrom`, the site gets the password, which that server may have to derive. */
  | { action: 'configure-monitoring'; site: Site; setup: SiteSetup; reload: boolean; passwordFrom?: string }
  | { action: 'remove-monitoring'; site: Site };

export function sitePart({ kind, host }: Site): Part {
  return kind === 'prometheus' ? `Prometheus on ${host}` : `the monitoring of ${host}`;
}

interface MonitoringState {
  /** Of those that can be seen. */
  facts: Map<Site, SiteFacts>;
  removed: Set<Site>;
}

export const monitoringState = planningState(({ observation: { sites = [] } }): MonitoringState => ({
  facts: new Map(sites.flatMap(({ site, facts }) => (facts ? [[site, { ...facts }] as const] : []))),
  removed: new Set(),
}));

export function recordOf({ found }: Draft, site: Site): RecordedSite | undefined {
  return found?.sites?.find((recorded) => isSameSite(recorded, site));
}

/** The exporters of older distributions cannot take their socket from systemd. */
const OLDEST_POOLER = [1, 23] as const;

export function hasPoolerExporter(draft: Draft, site: Site): boolean {
  const pooler = draft.observation.proxies?.find(
    ({ proxy, leaving }) => !leaving && proxy.kind === 'pooler' && isSameSite({ ...proxy, kind: 'exporters' }, site),
  );
  if (!pooler) return false;
  if (pooler.facts?.version === undefined) return recordOf(draft, site)?.hasPoolerExporter ?? false;
  const [major = 0, minor = 0] = pooler.facts.version.split('.').map(Number);
  return (major - OLDEST_POOLER[0] || minor - OLDEST_POOLER[1]) >= 0;
}

/** One gets on record once it has been reached, and stays until it has been removed. */
export function sitesOnRecord(draft: Draft): RecordedSite[] | undefined {
  const recorded = (draft.observation.sites ?? [])
    .filter(({ site, facts }) => (facts ?? recordOf(draft, site)) && !monitoringState(draft).removed.has(site))
    .map(({ site }) => ({
      kind: site.kind,
      host: site.host,
      address: site.address,
      ssh: recordedSsh(site.ssh),
      ...(hasPoolerExporter(draft, site) && { hasPoolerExporter: true }),
    }));
  return recorded.length > 0 ? recorded : undefined;
}
