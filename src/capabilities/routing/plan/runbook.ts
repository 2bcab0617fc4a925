// Where poolers and balancers come into a plan.
import type { Draft } from '../../../core/plan/draft.js';
import { provideCertificates } from '../../tls/index.js';
import { provideServiceRoles } from './logins.js';
import { configureProxies, installProxies } from './proxies.js';

/** Says whether the proxies can be configured in this plan. */
export function provideProxies(draft: Draft): boolean {
  installProxies(draft);
  if (!provideServiceRoles(draft)) {
    if (draft.spec.proxies.length > 0 && draft.primary.managed)
      draft.warn(undefined, `The proxies are configured once ${draft.primary.name} runs, later in this run.`);
    return false;
  }
  provideCertificates(draft);
  configureProxies(draft);
  return true;
}
