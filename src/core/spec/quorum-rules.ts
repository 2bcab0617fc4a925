// The rules of `replication.synchronous`.
import { applicationName, isOurSlot, slotOf } from '../../postgres/names.js';
import { prefixOf } from '../../postgres/networks.js';
import { countOf } from '../../text.js';
import { needed } from './needs.js';
import type { Problem } from './problem.js';
import type { SpecDocument } from './schema.js';
import { type External, type Spec, externalsOf, isDetached, unknownServer } from './spec.js';

type Problems = Generator<Problem>;

export function* quorumRules({ replication: { synchronous } }: SpecDocument, spec: Spec): Problems {
  if (!synchronous) return;
  const parent = ['replication', 'synchronous'];
  for (const [index, name] of synchronous.standbys.entries()) {
    const path = [...parent, 'standbys', index];
    const server = spec.servers.find((each) => each.name === name);
    if (isDetached(spec, name)) continue;
    if (!server) yield unknownServer(spec, path, name);
    else if (synchronous.standbys.indexOf(name) < index)
      yield { path, cause: `"${name}" is listed twice.`, hint: 'Keep one.' };
    else if (name === spec.primary) continue;
    else if (server.fromArchive)
      yield {
        path,
        cause: `"${name}" does not stream, so it cannot confirm commits.`,
        hint: 'Remove its `source`, or take it out of the list.',
      };
    else if (server.delayMs > 0) {
      const cause = `"${name}" is delayed, so commits could wait for as long as its delay.`;
      yield { path, cause, hint: 'Remove its `delay`, or take it out of the list.' };
    } else if ((server.upstream ?? spec.primary) !== spec.primary) {
      const cause = `"${name}" streams from ${server.upstream ?? ''}, so it cannot confirm commits for the primary.`;
      yield { path, cause, hint: 'Remove its `upstream`, or take it out of the list.' };
    }
  }
  const listed =
    new Set(synchronous.standbys.filter((name) => name !== spec.primary && !isDetached(spec, name))).size +
    externalsOf(spec).length;
  if (listed < synchronous.count) {
    yield {
      path: [...parent, 'count'],
      cause: `Each commit would wait for ${countOf(synchronous.count, 'standby')}, but the list has ${listed} besides the primary.`,
      hint: 'List more standbys, lower `count`, or remove `synchronous` to replicate asynchronously.',
    };
  }
}

function* identityRules(spec: Spec, external: External): Problems {
  const path = ['replication', 'synchronous', 'external', external.name];
  const { external: all = [] } = spec.replication;
  const earlier = all.slice(0, all.indexOf(external));
  const names = [...spec.servers, ...earlier].map(({ name }) => applicationName(name).toLowerCase());
  const slots = [...spec.servers.map(slotOf), ...earlier.map(({ slot }) => slot), ...needed(spec, 'logicalSlots')];
  if (applicationName(external.name) !== external.name)
    yield { path, inKey: true, cause: 'No receiver can have this name.', hint: 'Use up to 63 characters of ASCII.' };
  else if (names.includes(external.name.toLowerCase()))
    yield { path, inKey: true, cause: 'A server, or another receiver, has this name.', hint: 'Choose another.' };
  else if (slots.includes(external.slot) || isOurSlot({ name: external.slot, physical: true }))
    yield {
      path: [...path, 'slot'],
      cause: `The slot ${external.slot} is taken, or is reserved.`,
      hint: 'Give another `slot`.',
    };
  if (prefixOf(external.address) === undefined)
    yield {
      path: [...path, 'address'],
      cause: 'This is no IP address or network.',
      hint: 'Write it as 10.0.1.7, or 10.0.1.0/24.',
    };
  if (/^(?:all$|[+@/]|pgsteady_)/.test(external.user))
    yield { path: [...path, 'user'], cause: 'This is not one role of your own.', hint: 'Name one under `roles`.' };
}

export function* externalRules(spec: Spec): Problems {
  const { synchronous, external = [] } = spec.replication;
  for (const each of external) yield* identityRules(spec, each);
  if (synchronous?.commit === 'remote_apply' && externalsOf(spec).length > 0)
    yield {
      path: ['replication', 'synchronous', 'commit'],
      cause: 'A receiver under `external` replays nothing, so a commit that waits for it would never return.',
      hint: 'Use `on`, or remove `external`.',
    };
}
