// The proof that a failover loses nothing rests on the record. The old primary's own files cannot add to it, since a
// rule can be changed and changed back, but they can show that it does not hold.
import { COMMIT_SETTINGS, parseQuorum, renderQuorum } from '../postgres/quorum.js';
import { canonicalValue } from '../postgres/values.js';
import type { Draft } from './draft.js';
import type { Node } from './node.js';

const FLUSHING_LEVELS = ['on', 'remote_apply'];

export function hasReadableFiles({ seen }: Node): boolean {
  return seen?.data.kind === 'cluster' && seen.written !== undefined;
}

/** Why the files of a former primary, as they were found, void the proof. */
export function disproofBy({ catalogue, found }: Draft, old: Node): string | undefined {
  const { seen, name } = old;
  if (!seen?.written || !hasReadableFiles(old)) return undefined;
  const { written, commandLine = {} } = seen;
  const settings = { ...written.settings, ...commandLine };
  const outside = COMMIT_SETTINGS.find((setting) => setting in commandLine || setting in written.origins);
  const origin = outside && ` (${outside} was set in ${written.origins[outside] ?? 'its command line'})`;
  const rule = parseQuorum(settings.synchronous_standby_names ?? '');
  const level = canonicalValue(catalogue, 'synchronous_commit', settings.synchronous_commit) ?? 'on';
  if (!rule || !FLUSHING_LEVELS.includes(level))
    return `by the configuration of ${name}, commits waited for no standby to flush them${origin ?? ''}`;
  const recorded = found?.synchronous?.primary === name ? found.synchronous : undefined;
  if (recorded && rule.count < recorded.count)
    return `${name} has the synchronous list ${renderQuorum(rule)}, which is weaker than the recorded one${origin ?? ''}`;
  if (seen.configEdited || written.tampered.length > 0)
    return `someone has changed the configuration files of ${name} since its synchronous list was recorded${origin ?? ''}`;
  return undefined;
}
