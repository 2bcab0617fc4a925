// The key `failover`. The manager that it names does the work.
import type { Capability } from '../../core/capability.js';
import type { Problem } from '../../core/spec/problem.js';
import { type Spec, externalsOf } from '../../core/spec/spec.js';
import { listOf } from '../../text.js';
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

/** A manager promotes only a standby that it can show to have every commit. */
function* externalProblems({ failover: written }: FailoverDocument, spec: Spec): Generator<Problem> {
  if (!written || written.manager === 'none') return;
  const names = externalsOf(spec).map(({ name }) => name);
  if (names.length >= (spec.replication.synchronous?.count ?? Infinity))
    yield {
      path: ['replication', 'synchronous', 'external'],
      inKey: true,
      cause: `${listOf(names)} alone could confirm a commit, which an automatic failover would then lose.`,
      hint: `Remove \`external\` or \`failover\`; or with repmgr, raise \`count\` to ${names.length + 1}.`,
    };
}

export const failover = {
  name: 'failover',
  spec: {
    keys: failoverKeys,
    paths: ['etcd.ca'],
    problems: (document: FailoverDocument, spec) => [
      ...keysOfOtherManagers(document),
      ...externalProblems(document, spec),
    ],
  },
} satisfies Capability;
