// The key `failover`. The manager that it names does the work.
import type { Capability } from '../../core/capability.js';
import type { Problem } from '../../core/spec/problem.js';
import { type FailoverDocument, failoverKeys, patroniFields } from './schema.js';

export { type FailoverDocument, type FailoverPolicy, failoverKeys, managerSettings, policyOf } from './schema.js';
export { lossWarnings } from './warnings.js';

function* keysOfOtherManagers({ failover: written }: FailoverDocument): Generator<Problem> {
  if (!written || written.manager === 'patroni') return;
  const hint = 'Set that, or remove this.';
  for (const [key, value] of Object.entries<unknown>(written)) {
    const path = ['failover', key];
    if (value === undefined) continue;
    if (key in patroniFields) yield { path, inKey: true, cause: 'Only `manager: patroni` uses this key.', hint };
    if (key === 'witness' && written.manager === 'none')
      yield { path, inKey: true, cause: 'Only `manager: patroni` or `manager: repmgr` uses a witness.', hint };
  }
}

export const failover = {
  name: 'failover',
  spec: { keys: failoverKeys, paths: ['etcd.ca'], problems: keysOfOtherManagers },
} satisfies Capability;
