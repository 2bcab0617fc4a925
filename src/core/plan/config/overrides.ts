// Values that are in force from a source that outranks the configuration files.
import type { Settings } from '../../../postgres/catalogue.js';
import { sameValue } from '../../../postgres/values.js';
import { listOf } from '../../../text.js';
import type { Draft } from '../draft.js';
import type { Node } from '../node.js';
import { desiredSettings } from './desired.js';

export const COMMAND_LINE = 'its command line';

/** The settings for which the server's arguments say other than `settings`. Only a restart drops those. */
export function overriddenOn({ catalogue }: Draft, { commandLine }: Node, settings: Settings): string[] {
  return Object.keys(commandLine).filter((name) => !sameValue(catalogue, name, commandLine[name], settings[name]));
}

/** What ALTER ROLE ALL sets is no part of the spec, so it is not undone. */
export function overriddenForAllRoles(draft: Draft): string[] {
  const { primary, catalogue, spec } = draft;
  const forAll = primary.seen?.live?.forAllRoles ?? {};
  const { commit } = spec.replication.synchronous ?? {};
  const wanted: Settings = { ...desiredSettings(draft, primary), ...(commit && { synchronous_commit: commit }) };
  return Object.keys(forAll).filter(
    (name) => name in wanted && !sameValue(catalogue, name, forAll[name], wanted[name]),
  );
}

export function reportOverrides(draft: Draft): void {
  const names = overriddenForAllRoles(draft);
  if (names.length > 0)
    draft.refusePart(
      undefined,
      `The spec's ${listOf(names)} is in force in no session: ALTER ROLE ALL has set another value. Run ALTER ROLE ALL RESET for it, or put that value in the spec.`,
    );
}
