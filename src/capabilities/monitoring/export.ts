// What a Prometheus of the user's own needs.
import { recordAmong } from '../../core/observe/members.js';
import type { Observation } from '../../core/observe/state.js';
import type { Spec } from '../../core/spec/spec.js';
import { PgsteadyError } from '../../errors.js';
import type { Files } from '../../host/files.js';
import { scrapeFiles } from './host/prometheus-files.js';
import { type Target, targetsOf } from './host/targets.js';
import { isSameSite } from './spec/sites.js';
import { scraped } from './spec/spec.js';

export function targetsIn(spec: Spec, { servers }: Observation): Target[] | undefined {
  const [monitoring, recorded = []] = [scraped(spec), recordAmong(spec, servers)?.sites];
  return (
    monitoring &&
    targetsOf(spec, monitoring.port, (site) =>
      recorded.some((each) => isSameSite(each, site) && each.hasPoolerExporter),
    )
  );
}

export function metricsRootIn({ sites = [] }: Observation): string | undefined {
  return sites.find(({ facts }) => facts?.identity.canSign)?.facts?.root;
}

/** By name. The password is not among them. */
export function exportedFiles(spec: Spec, observation: Observation): Files {
  const [monitoring, targets, root] = [scraped(spec), targetsIn(spec, observation), metricsRootIn(observation)];
  if (!monitoring || !targets)
    throw new PgsteadyError(
      'This spec has no metrics. On SSH hosts, `monitoring.password` or `monitoring.prometheus` asks for them.',
    );
  if (root === undefined)
    throw new PgsteadyError('No server that can be seen has the certificates for its metrics. Apply the spec first.');
  return { ...scrapeFiles(spec, monitoring, targets, { root: 'root.crt', password: 'password' }), 'root.crt': root };
}
